//! The client of Maelstrom's `lin-kv` and `txn-list-append` workloads.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::Mutex;
use quorate_history::{Failure, MicroOp, Operation, Response, Value};
use quorate_nemesis::NodeId;
use serde_json::{Value as Json, json};

use super::router::Connection;
use super::service::KEY_DOES_NOT_EXIST;
use crate::client::Client;
use crate::lists;
use crate::secrets::Secrets;

/// The error codes that promise that nothing happened.
const DEFINITE: [i64; 9] = [1, 10, 11, 12, 14, 20, 21, 22, TXN_CONFLICT];
const TXN_CONFLICT: i64 = 30;

/// What all the clients know of the keys.
#[derive(Clone)]
pub(super) struct Keys {
    /// A number for each, since Maelstrom's keys are integers and typed nodes count on that.
    numbers: Arc<Mutex<HashMap<String, usize>>>,
    /// Those that a client may have created. It is kept only if there are no plain writes.
    created: Option<Arc<Mutex<HashSet<usize>>>>,
}

impl Keys {
    pub(super) fn new(has_writes: bool) -> Keys {
        Keys { numbers: Arc::default(), created: (!has_writes).then(Arc::default) }
    }

    fn number(&self, key: &str) -> usize {
        let mut numbers = self.numbers.lock();
        let next = numbers.len();
        *numbers.entry(key.to_owned()).or_insert(next)
    }

    /// `lin-kv` has no cas on a missing key. But the only write that a key ever gets is as good.
    fn may_create(&self, key: usize) -> bool {
        self.created.as_ref().is_some_and(|created| created.lock().insert(key))
    }

    fn was_not_created(&self, key: usize) {
        self.created.as_ref().map(|created| created.lock().remove(&key));
    }
}

pub(super) struct MaelstromClient {
    connection: Connection,
    node: NodeId,
    keys: Keys,
    secrets: Secrets,
}

impl MaelstromClient {
    pub(super) fn new(
        connection: Connection,
        node: NodeId,
        keys: Keys,
        secrets: Secrets,
    ) -> MaelstromClient {
        MaelstromClient { connection, node, keys, secrets }
    }

    async fn call(&mut self, request: Json) -> Result<Json, Failure> {
        let reply = self.connection.call(self.node, request).await;
        let mut reply = reply.ok_or_else(|| Failure::Definite("the node is down".to_owned()))?;
        // Without the ids, one error reads the same every time.
        if let Some(fields) = reply.as_object_mut() {
            fields.retain(|name, _| name != "in_reply_to" && name != "msg_id");
        }
        Ok(reply)
    }

    /// What a `reply` that is no answer says of its request.
    fn failure(&self, reply: &Json) -> Failure {
        let error = self.secrets.excerpt(&reply.to_string());
        match code(reply) {
            Some(TXN_CONFLICT) => Failure::Definite(format!("refused: {error}")),
            Some(code) if DEFINITE.contains(&code) => Failure::Definite(error),
            _ => Failure::Unknown(error),
        }
    }

    async fn on_register(
        &mut self,
        request: Json,
        written: Option<&Value>,
    ) -> Result<Response, Failure> {
        let ok = format!("{}_ok", request["type"].as_str().unwrap_or_default());
        let reply = self.call(request).await?;
        let done = reply["type"] == ok;
        match (written, reply.get("value"), code(&reply)) {
            (Some(value), _, _) if done => Ok(Response::new(value.clone())),
            (None, Some(value), _) if done => Ok(Response::new(value.clone().into())),
            (None, _, Some(KEY_DOES_NOT_EXIST)) => Ok(Response::new(Value::NULL)),
            _ => Err(self.failure(&reply)),
        }
    }

    async fn transact(&mut self, asked: &[MicroOp]) -> Result<Response, Failure> {
        let numbered =
            |step: &MicroOp| step.on(json!(self.keys.number(&lists::key_name(step))).into());
        let sent: Vec<_> = asked.iter().map(numbered).collect();
        let reply = self.call(json!({"type": "txn", "txn": sent})).await?;
        let steps = lists::answer(&sent, &reply["txn"]).filter(|_| reply["type"] == "txn_ok");
        let steps = steps.ok_or_else(|| self.failure(&reply))?;
        Ok(Response::of_transaction(&lists::with_keys_of(asked, &steps)))
    }
}

fn code(reply: &Json) -> Option<i64> {
    reply["code"].as_i64().filter(|_| reply["type"] == "error")
}

#[async_trait]
impl Client for MaelstromClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        if let Operation::Txn { value } = operation {
            return self.transact(value).await;
        }
        let key = self.keys.number(key);
        let (request, written) = match operation {
            Operation::Read => (json!({"type": "read", "key": key}), None),
            Operation::Write { value } => {
                (json!({"type": "write", "key": key, "value": value}), Some(value))
            }
            Operation::Cas { value: (from, to) } if *from != Value::NULL => {
                (json!({"type": "cas", "key": key, "from": from, "to": to}), Some(to))
            }
            Operation::Cas { value: (_, value) } if self.keys.may_create(key) => {
                let created = self
                    .on_register(json!({"type": "write", "key": key, "value": value}), Some(value))
                    .await;
                if let Err(Failure::Definite(_)) = created {
                    self.keys.was_not_created(key);
                }
                return created;
            }
            _ => return Err(Failure::Definite("lin-kv has no cas on a missing key".to_owned())),
        };
        self.on_register(request, written).await
    }
}

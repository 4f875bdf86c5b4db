//! The client of Maelstrom's `lin-kv` workload.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::Mutex;
use quorate_history::{Failure, Operation, Response, Value};
use quorate_nemesis::NodeId;
use serde_json::json;

use super::router::Connection;
use super::service::KEY_DOES_NOT_EXIST;
use crate::client::Client;
use crate::secrets::Secrets;

/// The error codes that promise that nothing happened.
const DEFINITE: [i64; 9] = [1, 10, 11, 12, 14, 20, 21, 22, 30];

/// A number for each key, since Maelstrom's keys are integers and typed nodes count on that.
#[derive(Clone, Default)]
pub(super) struct Keys(Arc<Mutex<HashMap<String, usize>>>);

impl Keys {
    fn number(&self, key: &str) -> usize {
        let mut numbers = self.0.lock();
        let next = numbers.len();
        *numbers.entry(key.to_owned()).or_insert(next)
    }
}

pub(super) struct LinKv {
    connection: Connection,
    node: NodeId,
    keys: Keys,
    secrets: Secrets,
}

impl LinKv {
    pub(super) fn new(connection: Connection, node: NodeId, keys: Keys, secrets: Secrets) -> LinKv {
        LinKv { connection, node, keys, secrets }
    }
}

#[async_trait]
impl Client for LinKv {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let key = self.keys.number(key);
        let (request, written) = match operation {
            Operation::Read => (json!({"type": "read", "key": key}), None),
            Operation::Write { value } => {
                (json!({"type": "write", "key": key, "value": value}), Some(value))
            }
            Operation::Cas { value: (from, to) } if *from != Value::NULL => {
                (json!({"type": "cas", "key": key, "from": from, "to": to}), Some(to))
            }
            _ => return Err(Failure::Definite("lin-kv has no cas on a missing key".to_owned())),
        };
        let reply = self.connection.call(self.node, request).await;
        let mut reply = reply.ok_or_else(|| Failure::Definite("the node is down".to_owned()))?;
        // Without the ids, one error reads the same every time.
        if let Some(fields) = reply.as_object_mut() {
            fields.retain(|name, _| name != "in_reply_to" && name != "msg_id");
        }
        let error = || self.secrets.excerpt(&reply.to_string());
        let done = reply["type"] == format!("{}_ok", operation.name());
        let code = reply["code"].as_i64().filter(|_| reply["type"] == "error");
        match (written, reply.get("value"), code) {
            (Some(value), _, _) if done => Ok(Response::new(value.clone())),
            (None, Some(value), _) if done => Ok(Response::new(value.clone().into())),
            (None, _, Some(KEY_DOES_NOT_EXIST)) => Ok(Response::new(Value::NULL)),
            (_, _, Some(code)) if DEFINITE.contains(&code) => Err(Failure::Definite(error())),
            _ => Err(Failure::Unknown(error())),
        }
    }
}

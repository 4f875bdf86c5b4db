//! Both ends of Maelstrom's `lin-kv` messages: the client, and the service that nodes may call.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::Mutex;
use quorate_history::{Failure, Operation, Response, Value};
use quorate_nemesis::NodeId;
use serde_json::{Value as Json, json};

use super::router::Connection;
use crate::client::Client;
use crate::secrets::Secrets;

const NOT_SUPPORTED: i64 = 10;
const KEY_DOES_NOT_EXIST: i64 = 20;
const PRECONDITION_FAILED: i64 = 22;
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
        let reply = reply.ok_or_else(|| Failure::Definite("the node is down".to_owned()))?;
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

/// A linearizable store that never fails.
#[derive(Default)]
pub(super) struct Service(HashMap<String, Json>);

impl Service {
    pub(super) fn answer(&mut self, request: &Json) -> Json {
        let key = request["key"].to_string();
        let error = |code, text| json!({"type": "error", "code": code, "text": text});
        let creates = request["create_if_not_exists"] == true;
        let mut reply = match (request["type"].as_str(), self.0.get(&key)) {
            (Some("read"), Some(value)) => json!({"type": "read_ok", "value": value}),
            (Some("write"), _) => {
                self.0.insert(key, request["value"].clone());
                json!({"type": "write_ok"})
            }
            (Some("cas"), held) if held.map_or(creates, |held| *held == request["from"]) => {
                self.0.insert(key, request["to"].clone());
                json!({"type": "cas_ok"})
            }
            (Some("cas"), Some(_)) => error(PRECONDITION_FAILED, "found another value"),
            (Some("read" | "cas"), None) => error(KEY_DOES_NOT_EXIST, "no such key"),
            _ => error(NOT_SUPPORTED, "lin-kv knows read, write and cas"),
        };
        reply["in_reply_to"] = request["msg_id"].clone();
        reply
    }
}

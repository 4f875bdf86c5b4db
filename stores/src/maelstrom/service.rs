//! Maelstrom's `lin-kv` service, which nodes may call.

use std::collections::HashMap;

use serde_json::{Value as Json, json};

const NOT_SUPPORTED: i64 = 10;
pub(super) const KEY_DOES_NOT_EXIST: i64 = 20;
const PRECONDITION_FAILED: i64 = 22;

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

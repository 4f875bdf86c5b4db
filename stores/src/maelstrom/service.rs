//! The services that Maelstrom offers to nodes.
//!
//! The weak ones really are weak. Otherwise a node that trusts them too far would pass.

use std::collections::{HashMap, VecDeque};

use serde_json::{Value as Json, json};

const NOT_SUPPORTED: i64 = 10;
pub(super) const KEY_DOES_NOT_EXIST: i64 = 20;
const PRECONDITION_FAILED: i64 = 22;

/// How many changes a read of `seq-kv` may lag behind.
const MAX_LAG: usize = 32;
/// How many replicas `lww-kv` has.
const REPLICAS: usize = 5;

#[derive(Default)]
pub(super) struct Services {
    linearizable: HashMap<String, Option<Json>>,
    sequential: Sequential,
    /// For each key, what each replica holds and the `clock` at which it was written.
    last_write_wins: HashMap<String, [(u64, Option<Json>); REPLICAS]>,
    clock: u64,
    timestamps: u64,
    rng: fastrand::Rng,
}

#[derive(Default)]
struct Sequential {
    values: HashMap<String, Option<Json>>,
    /// How many changes there have been.
    changes: usize,
    /// The key of each of the last few, oldest first, and the value that it replaced.
    undo: VecDeque<(String, Option<Json>)>,
    /// How many changes each caller has seen. It never sees fewer again.
    seen: HashMap<String, usize>,
}

impl Services {
    /// The body of the reply to `caller`, or `None` if there is no such service.
    pub(super) fn answer(&mut self, service: &str, caller: &str, request: &Json) -> Option<Json> {
        let key = request["key"].to_string();
        let mut reply = match service {
            "lin-kv" => apply(request, self.linearizable.entry(key).or_default()),
            "seq-kv" => self.sequential.answer(key, caller, request, &mut self.rng),
            "lww-kv" => self.answer_at_any_replica(key, request),
            "lin-tso" if request["type"] == "ts" => {
                self.timestamps += 1;
                json!({"type": "ts_ok", "ts": self.timestamps - 1})
            }
            "lin-tso" => error(NOT_SUPPORTED, "lin-tso knows only ts"),
            _ => return None,
        };
        reply["in_reply_to"] = request["msg_id"].clone();
        Some(reply)
    }

    /// Before each request one replica tells another about its key, so all agree in the end.
    fn answer_at_any_replica(&mut self, key: String, request: &Json) -> Json {
        let replicas = self.last_write_wins.entry(key).or_default();
        let [from, to, asked] = [(); 3].map(|()| self.rng.usize(..REPLICAS));
        if replicas[from].0 > replicas[to].0 {
            replicas[to] = replicas[from].clone();
        }
        let reply = apply(request, &mut replicas[asked].1);
        if is_change(&reply) {
            self.clock += 1;
            replicas[asked].0 = self.clock;
        }
        reply
    }
}

impl Sequential {
    /// A read may see any recent state that is not older than its caller's last. An update always
    /// sees the latest.
    fn answer(
        &mut self,
        key: String,
        caller: &str,
        request: &Json,
        rng: &mut fastrand::Rng,
    ) -> Json {
        let seen = self.seen.entry(caller.to_owned()).or_default();
        let latest = self.values.entry(key.clone()).or_default();
        if request["type"] == "read" {
            let oldest = self.changes - self.undo.len();
            *seen = rng.usize(oldest.max(*seen)..=self.changes);
            let next_change = self.undo.iter().skip(*seen - oldest).find(|change| change.0 == key);
            return apply(request, &mut next_change.map_or(&*latest, |change| &change.1).clone());
        }
        let before = latest.clone();
        let reply = apply(request, latest);
        if is_change(&reply) {
            self.changes += 1;
            self.undo.push_back((key, before));
            self.undo.drain(..self.undo.len().saturating_sub(MAX_LAG));
        }
        *seen = self.changes;
        reply
    }
}

/// Carries out `request` on a key that holds `held`.
fn apply(request: &Json, held: &mut Option<Json>) -> Json {
    let creates = request["create_if_not_exists"] == true;
    match (request["type"].as_str(), &*held) {
        (Some("read"), Some(value)) => json!({"type": "read_ok", "value": value}),
        (Some("write"), _) => {
            *held = Some(request["value"].clone());
            json!({"type": "write_ok"})
        }
        (Some("cas"), found) if found.as_ref().map_or(creates, |it| *it == request["from"]) => {
            *held = Some(request["to"].clone());
            json!({"type": "cas_ok"})
        }
        (Some("cas"), Some(_)) => error(PRECONDITION_FAILED, "found another value"),
        (Some("read" | "cas"), None) => error(KEY_DOES_NOT_EXIST, "no such key"),
        _ => error(NOT_SUPPORTED, "this service knows read, write and cas"),
    }
}

fn is_change(reply: &Json) -> bool {
    reply["type"] == "write_ok" || reply["type"] == "cas_ok"
}

fn error(code: i64, text: &str) -> Json {
    json!({"type": "error", "code": code, "text": text})
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a second caller reads after each of 200 writes, of 1 to 200, and 200 times more.
    fn reads(service: &str) -> Vec<u64> {
        let mut services = Services { rng: fastrand::Rng::with_seed(1), ..Services::default() };
        let mut read_after = |value: u64| {
            if value <= 200 {
                services.answer(service, "n1", &json!({"type": "write", "key": 0, "value": value}));
            }
            let reply = services.answer(service, "n2", &json!({"type": "read", "key": 0}));
            reply.unwrap()["value"].as_u64().unwrap_or(0)
        };
        (1..=400).map(&mut read_after).collect()
    }

    #[test]
    fn each_store_is_as_weak_as_its_name_and_ends_at_the_last_write() {
        for (service, may_lag, may_go_back) in
            [("lin-kv", false, false), ("seq-kv", true, false), ("lww-kv", true, true)]
        {
            let reads = reads(service);
            assert_eq!(
                (1..=200).zip(&reads).any(|(last, &read)| read < last),
                may_lag,
                "{service}"
            );
            assert_eq!(!reads.is_sorted(), may_go_back, "{service}");
            assert_eq!(reads[390..], [200; 10], "{service}");
        }
    }

    #[test]
    fn a_caller_of_seq_kv_reads_its_own_updates() {
        let mut services = Services { rng: fastrand::Rng::with_seed(1), ..Services::default() };
        let mut ask = |request| services.answer("seq-kv", "n1", &request).unwrap();
        for to in 1..100 {
            let cas = json!({"type": "cas", "key": 0, "from": to - 1, "to": to, "create_if_not_exists": true});
            assert_eq!(ask(cas)["type"], "cas_ok");
            assert_eq!(ask(json!({"type": "read", "key": 0}))["value"], to);
        }
    }

    #[test]
    fn timestamps_rise_and_other_names_are_no_service() {
        let mut services = Services::default();
        let mut ask = |service| services.answer(service, "n1", &json!({"type": "ts", "msg_id": 7}));
        assert_eq!(ask("lin-tso"), Some(json!({"type": "ts_ok", "ts": 0, "in_reply_to": 7})));
        assert_eq!(ask("lin-tso").unwrap()["ts"], 1);
        assert_eq!(ask("etcd"), None);
    }
}

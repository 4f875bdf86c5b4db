//! etcd, through its JSON gateway.
//!
//! The gateway writes bytes as base64 and 64-bit numbers as strings, and leaves out whatever is
//! false or empty.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use async_trait::async_trait;
use base64::prelude::{BASE64_STANDARD, Engine};
use quorate_history::{Failure, MicroOp, Operation, Response, Value, Version};
use serde_json::{Value as Json, json};

use crate::client::{Client, counter, mismatch, stored_value, unsupported};
use crate::emulation::{ATTEMPTS, overtaken};
use crate::{http, lists};

/// A client of one etcd member. A register's version is its key's `mod_revision`.
#[derive(Clone, Debug)]
pub(super) struct EtcdClient {
    http: reqwest::Client,
    member: SocketAddr,
    serializable: bool,
}

impl EtcdClient {
    /// A client of the member that serves at `member`. Serializable reads ask no other member.
    pub(super) fn new(member: SocketAddr, serializable: bool) -> Result<Self, Failure> {
        let http = http::plain().build();
        Ok(EtcdClient { http: http.map_err(http::failure)?, member, serializable })
    }

    /// Whether the member believes that it leads.
    pub(super) async fn leads(&self) -> bool {
        let status = self.call("maintenance/status", json!({})).await;
        status.is_ok_and(|status| status["leader"] == status["header"]["member_id"])
    }

    /// Has the cluster forget the member at `peer_url`, and expect an empty one in its place.
    pub(super) async fn replace_member(&self, peer_url: &str) -> Result<(), Failure> {
        let list = self.call("cluster/member/list", json!({})).await?;
        let mut members = list["members"].as_array().into_iter().flatten();
        if let Some(old) = members.find(|member| member["peerURLs"][0] == peer_url) {
            self.call("cluster/member/remove", json!({"ID": old["ID"]})).await?;
        }
        self.call("cluster/member/add", json!({"peerURLs": [peer_url]})).await.map(drop)
    }

    async fn call(&self, method: &str, request: Json) -> Result<Json, Failure> {
        let sent = self.http.post(format!("http://{}/v3/{method}", self.member)).json(&request);
        let reply = sent.send().await.map_err(http::failure)?;
        let status = reply.status();
        let body = reply.bytes().await.map_err(http::failure)?;
        match serde_json::from_slice::<Json>(&body) {
            Ok(body) if status.is_success() && body["header"].is_object() => Ok(body),
            Ok(body) if body["message"].is_string() => Err(failure(&body)),
            _ => Err(Failure::Unknown(format!("{status}: {}", String::from_utf8_lossy(&body)))),
        }
    }

    /// Puts `value` if `compare` holds, and says whether it did. Otherwise the same transaction
    /// reads the key.
    async fn put_if(&self, compare: Json, key: &str, value: &Value) -> Result<Response, Failure> {
        let txn = json!({
            "compare": [compare],
            "success": [{"request_put": {"key": key, "value": encode(value)}}],
            "failure": [{"request_range": {"key": key}}],
        });
        let reply = self.call("kv/txn", txn).await?;
        if reply["succeeded"] == true {
            written(value, &reply).map(|it| it.with_changed(true))
        } else {
            found(&reply["responses"][0]["response_range"]).map(|it| it.with_changed(false))
        }
    }

    /// etcd cannot append. So one transaction reads the lists, and a second writes them back if no
    /// key that was read has changed.
    async fn transact(&self, steps: &[MicroOp]) -> Result<Response, Failure> {
        let names: BTreeSet<_> = steps.iter().map(lists::key_name).collect();
        let changed: BTreeSet<_> =
            steps.iter().filter(|step| step.is_update()).map(lists::key_name).collect();
        let key = |name: &String| BASE64_STANDARD.encode(name);
        let range =
            |name| json!({"request_range": {"key": key(name), "serializable": self.serializable}});
        let read = json!({"success": names.iter().map(range).collect::<Json>()});
        let unsent = |failure: Failure| Failure::Definite(failure.to_string());
        for _ in 0..ATTEMPTS {
            let reply = self.call("kv/txn", read.clone()).await.map_err(unsent)?;
            let (mut held, mut compare) = (BTreeMap::new(), Vec::new());
            for (at, name) in names.iter().enumerate() {
                let list = found(&reply["responses"][at]["response_range"]).map_err(unsent)?;
                let revision = counter(&list.version.unwrap_or(Version::INITIAL))?;
                compare.push(json!({"key": key(name), "target": "MOD", "mod_revision": revision}));
                held.insert(name.clone(), lists::elements(&list.value));
            }
            let response = Response::of_transaction(&lists::apply(steps, &mut held));
            let put = |name: &String| {
                let value = encode(&json!(held[name]).into());
                json!({"request_put": {"key": key(name), "value": value}})
            };
            let write =
                json!({"compare": compare, "success": changed.iter().map(put).collect::<Json>()});
            if changed.is_empty() || self.call("kv/txn", write).await?["succeeded"] == true {
                return Ok(response);
            }
        }
        Err(overtaken())
    }
}

#[async_trait]
impl Client for EtcdClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let key = &BASE64_STANDARD.encode(key);
        let at_revision = |at: i64| json!({"key": key, "target": "MOD", "mod_revision": at});
        match operation {
            Operation::Read => {
                let range = json!({"key": key, "serializable": self.serializable});
                found(&self.call("kv/range", range).await?)
            }
            Operation::Write { value } => {
                let put = json!({"key": key, "value": encode(value)});
                written(value, &self.call("kv/put", put).await?)
            }
            Operation::Cas { value: (expected, value) } => {
                // Any comparison with the value of a missing key is false.
                let compare = if *expected == Value::NULL {
                    at_revision(0)
                } else {
                    json!({"key": key, "target": "VALUE", "value": encode(expected)})
                };
                let mut response = self.put_if(compare, key, value).await?;
                if response.changed.take() == Some(true) { Ok(response) } else { Err(mismatch()) }
            }
            Operation::CvrWrite { value, revises } => {
                self.put_if(at_revision(counter(revises)?), key, value).await
            }
            Operation::Txn { value } => self.transact(value).await,
            _ => Err(unsupported()),
        }
    }
}

fn encode(value: &Value) -> String {
    BASE64_STANDARD.encode(value.as_json())
}

fn written(value: &Value, reply: &Json) -> Result<Response, Failure> {
    Ok(Response::new(value.clone()).with_version(revision(&reply["header"]["revision"])?))
}

fn found(range: &Json) -> Result<Response, Failure> {
    let unreadable = || Failure::Unknown(format!("unreadable range {range}"));
    let Some(pair) = range.as_object().ok_or_else(unreadable)?.get("kvs") else {
        return Ok(Response::new(Value::NULL).with_version(Version::INITIAL));
    };
    let bytes = BASE64_STANDARD.decode(pair[0]["value"].as_str().unwrap_or_default());
    let value = stored_value(&bytes.map_err(|_| unreadable())?);
    Ok(Response::new(value).with_version(revision(&pair[0]["mod_revision"])?))
}

fn revision(field: &Json) -> Result<Version, Failure> {
    let number = field.as_str().and_then(|text| text.parse().ok());
    number.map(Version::Number).ok_or_else(|| Failure::Unknown(format!("{field} is no revision")))
}

/// Only a request turned away before it was proposed certainly failed. "Leader changed", "no
/// leader", "timed out" and even "space exceeded" may each be said of one that commits.
fn failure(error: &Json) -> Failure {
    const INVALID_ARGUMENT: i64 = 3;
    const PERMISSION_DENIED: i64 = 7;
    const UNAUTHENTICATED: i64 = 16;
    let message = error["message"].as_str().unwrap_or_default().to_owned();
    match error["code"].as_i64() {
        Some(INVALID_ARGUMENT | PERMISSION_DENIED | UNAUTHENTICATED) => Failure::Definite(message),
        _ if message == "etcdserver: too many requests" => Failure::Definite(message),
        _ => Failure::Unknown(message),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_request_that_was_never_proposed_fails_for_certain() {
        let definite = |code: i64, message: &str| {
            let error = json!({"code": code, "message": format!("etcdserver: {message}")});
            matches!(failure(&error), Failure::Definite(_))
        };
        assert!(definite(3, "key is not provided"));
        assert!(definite(8, "too many requests"));
        assert!(!definite(8, "mvcc: database space exceeded"));
        assert!(!definite(14, "leader changed"));
        assert!(!definite(14, "request timed out"));
        assert!(!definite(99, "something new"));
    }

    #[test]
    fn a_reply_without_a_range_is_not_taken_for_a_missing_key() {
        assert!(found(&Json::Null).is_err());
        assert_eq!(found(&json!({"header": {}})).unwrap().value, Value::NULL);
    }
}

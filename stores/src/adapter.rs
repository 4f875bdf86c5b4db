//! A client in any language: a subprocess that answers one line of JSON with another.

use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, OnceLock};

use anyhow::{Result, bail};
use async_trait::async_trait;
use parking_lot::Mutex;
use quorate_history::{Failure, Operation, Response};
use quorate_nemesis::{NodeId, Supervisor, Writer};
use serde_json::{Value as Json, json};

use crate::client::Client;
use crate::lists;
use crate::program::{self, Lines};
use crate::secrets::Secrets;

/// The adapter processes for one node: one for each client.
pub(crate) struct AdapterPool {
    node: NodeId,
    command: Box<dyn Fn() -> Command + Send + Sync>,
    log: PathBuf,
    secrets: Secrets,
    /// Those whose clients are gone. Some may still be starting.
    idle: Mutex<Vec<Adapter>>,
    protocol_error: OnceLock<String>,
}

struct Adapter {
    _supervisor: Supervisor,
    input: Writer,
    output: Lines,
    /// How many requests it has been sent, and so the id of the last.
    asked: u64,
    answered: u64,
    /// Whether the last request was cut short on its way in.
    half_sent: bool,
}

impl AdapterPool {
    pub(crate) fn new(
        node: NodeId,
        command: impl Fn() -> Command + Send + Sync + 'static,
        log: PathBuf,
        secrets: Secrets,
    ) -> Arc<AdapterPool> {
        let (command, idle, protocol_error) =
            (Box::new(command), Mutex::default(), OnceLock::new());
        Arc::new(AdapterPool { node, command, log, secrets, idle, protocol_error })
    }

    pub(crate) fn client(self: &Arc<Self>) -> Box<dyn Client> {
        Box::new(AdapterClient { pool: self.clone(), adapter: None })
    }

    /// Fails if an adapter has broken the protocol, since none of its answers can then be trusted.
    pub(crate) fn check(&self) -> Result<()> {
        match self.protocol_error.get() {
            Some(cause) => bail!("the adapter for {}: {cause}", self.node),
            None => Ok(()),
        }
    }

    fn take(&self) -> Result<Adapter, Failure> {
        if let Some(adapter) = self.idle.lock().pop() {
            return Ok(adapter);
        }
        let started = program::supervisor(None).and_then(|_supervisor| {
            let (input, output) =
                program::spawn_piped(&_supervisor, &(self.command)(), &self.log, &self.secrets)?;
            Ok(Adapter { _supervisor, input, output, asked: 0, answered: 0, half_sent: false })
        });
        started.map_err(|error| self.fail_run(error.to_string()))
    }

    fn fail_run(&self, cause: String) -> Failure {
        Failure::Unknown(self.protocol_error.get_or_init(|| cause).clone())
    }

    fn ended(&self) -> Failure {
        let log = std::fs::read(&self.log).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let last = self.secrets.excerpt(log.lines().last().unwrap_or_default());
        Failure::Unknown(format!("the adapter ended; {} ends with: {last}", self.log.display()))
    }

    /// The store's answer, or why this adapter is of no more use.
    async fn ask(
        &self,
        adapter: &mut Adapter,
        key: &str,
        operation: &Operation,
    ) -> Result<Result<Response, Failure>, Failure> {
        if adapter.answered < adapter.asked {
            // The answer to a client that gave up while the adapter was starting.
            adapter.output.next().await.ok_or_else(|| self.ended())?;
            adapter.answered += 1;
        }
        adapter.asked += 1;
        let mut request = json!(operation);
        request["id"] = adapter.asked.into();
        if !matches!(operation, Operation::Txn { .. }) {
            request["key"] = key.into();
        }
        adapter.half_sent = true;
        let sent = adapter.input.write_all(format!("{request}\n").as_bytes()).await;
        sent.map_err(|_| self.ended())?;
        adapter.half_sent = false;
        let line = adapter.output.next().await.ok_or_else(|| self.ended())?;
        adapter.answered += 1;
        interpret(&line, adapter.asked, operation, &self.secrets).map_err(|rule| {
            let (request, line) = (request.to_string(), self.secrets.excerpt(&line));
            let request = self.secrets.excerpt(&request);
            self.fail_run(format!("it answered {request} with {line}, but {rule}"))
        })
    }
}

/// What `line` says became of `operation`, or the rule of the protocol that it breaks.
fn interpret(
    line: &str,
    id: u64,
    operation: &Operation,
    secrets: &Secrets,
) -> Result<Result<Response, Failure>, &'static str> {
    let reply: Json = serde_json::from_str(line)
        .map_err(|_| "each line of standard output must be JSON; logs go to standard error")?;
    if reply["id"] != id {
        return Err("a reply must repeat the id of its request");
    }
    let error = || match &reply["error"] {
        Json::String(error) => secrets.excerpt(error),
        Json::Null => "the adapter gave no cause".to_owned(),
        error => secrets.excerpt(&error.to_string()),
    };
    match reply["type"].as_str() {
        Some("ok") => {}
        Some("fail") => return Ok(Err(Failure::Definite(error()))),
        Some("info") => return Ok(Err(Failure::Unknown(error()))),
        _ => return Err("its type must be ok, fail or info"),
    }
    let mut response: Response = serde_json::from_value(reply.clone()).map_err(
        |_| "version must be an integer, an array of them or a string, and changed must be true or false",
    )?;
    match (operation, response.changed) {
        (Operation::CvrWrite { .. }, _) if response.version.is_none() => {
            return Err("a cvr-write that is ok must give a version");
        }
        (Operation::CvrWrite { .. }, None) => {
            return Err("a cvr-write that is ok must say whether it changed the value");
        }
        (Operation::Txn { value }, _) if lists::answer(value, &reply["value"]).is_none() => {
            return Err("its value must be the steps again, each read with a list or null");
        }
        (Operation::SetRead, _) if !reply["value"].is_array() && !reply["value"].is_null() => {
            return Err("the value of a set is an array, or null");
        }
        (Operation::CounterRead, _) if !reply["value"].is_i64() && !reply["value"].is_null() => {
            return Err("the value of a counter is an integer, or null");
        }
        (
            Operation::Txn { .. } | Operation::SetAdd { .. } | Operation::CounterAdd { .. },
            Some(false),
        ) if operation.is_update() => {
            return Err("an update that changed nothing has the type fail");
        }
        (Operation::SetAdd { .. } | Operation::CounterAdd { .. }, _) => {}
        (Operation::Write { .. } | Operation::Cas { .. }, Some(false)) => {
            return Err("a write or cas that changed nothing has the type fail");
        }
        (Operation::Write { value } | Operation::Cas { value: (_, value) }, _)
        | (Operation::CvrWrite { value, .. }, Some(true)) => response.value = value.clone(),
        _ if reply.get("value").is_none() => {
            return Err("it must give the value that it found, which is null for a missing key");
        }
        _ => {}
    }
    if !matches!(operation, Operation::CvrWrite { .. }) {
        response.changed = None;
    }
    Ok(Ok(response))
}

/// A client, with the adapter that it has borrowed.
struct AdapterClient {
    pool: Arc<AdapterPool>,
    adapter: Option<Adapter>,
}

#[async_trait]
impl Client for AdapterClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let adapter = match &mut self.adapter {
            Some(adapter) => adapter,
            none => none.insert(self.pool.take()?),
        };
        let answer = self.pool.ask(adapter, key, operation).await;
        answer.inspect_err(|_| self.adapter = None)?
    }

    /// An adapter that exits has most often met an error in its own code.
    fn suspects_mistake(&self) -> bool {
        self.adapter.is_none()
    }
}

impl Drop for AdapterClient {
    /// An adapter that is stuck is killed. One that has never answered may just be slow to start,
    /// as a JVM is, and a new one would be no quicker.
    fn drop(&mut self) {
        let reusable = |adapter: &Adapter| {
            !adapter.half_sent && (adapter.answered == adapter.asked || adapter.answered == 0)
        };
        self.pool.idle.lock().extend(self.adapter.take().filter(reusable));
    }
}

#[cfg(test)]
mod tests {
    use quorate_history::{Value, Version};

    use super::*;

    fn answer(
        operation: &Operation,
        line: &str,
    ) -> Result<Result<Response, Failure>, &'static str> {
        interpret(line, 1, operation, &Secrets::NONE)
    }

    #[test]
    fn a_reply_that_leaves_room_for_doubt_breaks_the_protocol() {
        let cvr = Operation::CvrWrite { value: 1.into(), revises: Version::INITIAL };
        let cas = Operation::Cas { value: (Value::NULL, 1.into()) };
        for (operation, line) in [
            (&Operation::Read, "connecting..."),
            (&Operation::Read, r#"{"id": 2, "type": "ok", "value": 1}"#),
            (&Operation::Read, r#"{"id": 1, "type": "done", "value": 1}"#),
            (&Operation::Read, r#"{"id": 1, "type": "ok"}"#),
            (&Operation::SetRead, r#"{"id": 1, "type": "ok", "value": 1}"#),
            (&Operation::SetRead, r#"{"id": 1, "type": "ok"}"#),
            (&Operation::CounterRead, r#"{"id": 1, "type": "ok", "value": "1"}"#),
            (&Operation::Txn { value: Vec::new() }, r#"{"id": 1, "type": "ok"}"#),
            (&cas, r#"{"id": 1, "type": "ok", "changed": false}"#),
            (&cvr, r#"{"id": 1, "type": "ok", "version": 1}"#),
            (&cvr, r#"{"id": 1, "type": "ok", "changed": true}"#),
            (&cvr, r#"{"id": 1, "type": "ok", "changed": false, "version": 1}"#),
        ] {
            assert!(answer(operation, line).is_err(), "{line}");
        }
    }

    #[test]
    fn fail_is_definite_and_info_is_not() {
        let write = Operation::Write { value: 1.into() };
        let failed = answer(&write, r#"{"id": 1, "type": "fail", "error": "no"}"#);
        assert_eq!(failed, Ok(Err(Failure::Definite("no".into()))));
        let unknown = answer(&write, r#"{"id": 1, "type": "info", "error": "hm"}"#);
        assert_eq!(unknown, Ok(Err(Failure::Unknown("hm".into()))));
    }
}

//! The replicated state machine: the keys, and the sessions that make a retry harmless.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A node's place in the list of peers, from 0.
pub type NodeId = usize;

/// Names a client's request, however often it is forwarded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequestId {
    /// The node that the client asked.
    pub origin: NodeId,
    /// Drawn at random each time that node starts.
    pub session: u64,
    /// Counts the session's requests.
    pub number: u64,
}

/// A write, or a compare-and-set. An absent key holds null.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Update {
    /// Sets a key to a value.
    Write(String, Value),
    /// Sets a key that holds the first value to the second.
    Cas(String, Value, Value),
}

/// An update as the log holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Command {
    /// The request.
    pub id: RequestId,
    /// Nobody waits any more for the session's requests below this number.
    pub oldest_pending: u64,
    /// What it asks for.
    pub update: Update,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Session {
    oldest_pending: u64,
    /// Whether each update since then changed its key.
    results: BTreeMap<u64, bool>,
}

/// What the commands so far have made.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Machine {
    values: BTreeMap<String, Value>,
    /// Never expired: there is only one for each start of a node.
    sessions: BTreeMap<u64, Session>,
}

impl Machine {
    pub(crate) fn read(&self, key: &str) -> &Value {
        self.values.get(key).unwrap_or(&Value::Null)
    }

    /// Carries out `command` at most once. Says whether it changed its key, if anyone still waits.
    pub(crate) fn apply(&mut self, command: &Command) -> Option<bool> {
        let (id, session) = (command.id, self.session(command.id));
        session.oldest_pending = session.oldest_pending.max(command.oldest_pending);
        session.results.retain(|number, _| *number >= session.oldest_pending);
        if id.number < session.oldest_pending {
            return None;
        }
        let earlier = session.results.get(&id.number).copied();
        let changed = earlier.unwrap_or_else(|| self.execute(&command.update));
        self.session(id).results.insert(id.number, changed);
        Some(changed)
    }

    /// Carries out `update`, and says whether it changed its key.
    pub(crate) fn execute(&mut self, update: &Update) -> bool {
        match update {
            Update::Cas(key, expected, _) if self.read(key) != expected => false,
            Update::Write(key, value) | Update::Cas(key, _, value) => {
                self.values.insert(key.clone(), value.clone());
                true
            }
        }
    }

    fn session(&mut self, id: RequestId) -> &mut Session {
        self.sessions.entry(id.session).or_default()
    }
}

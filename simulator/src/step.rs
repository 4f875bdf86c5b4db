//! The moves of which every schedule is made.

use std::num::NonZeroU8;

use quorate_backends::quorum::ServerId;
use quorate_history::Operation;
use serde::{Deserialize, Serialize};

/// One move. Operations are numbered from 0 in order of invocation, and their rounds from 1.
///
/// A message that no step delivers is lost, and one that several deliver is duplicated or resent.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "do", rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum SimStep {
    /// An idle client begins an operation.
    Invoke { op: usize, client: usize, operation: Operation },
    /// A server gets a request, and sends its reply.
    Request {
        op: usize,
        round: usize,
        #[serde(with = "node")]
        server: ServerId,
    },
    /// A client gets a reply. `copy` counts that server's earlier replies to the same request.
    Reply {
        op: usize,
        round: usize,
        #[serde(with = "node")]
        server: ServerId,
        #[serde(default, skip_serializing_if = "is_first")]
        copy: usize,
    },
    /// A client gives its operation up.
    Timeout { op: usize },
    /// A client loses its operation, if it has one, and comes back with what it had saved.
    RestartClient { client: usize },
    /// A server stops.
    Crash {
        #[serde(with = "node")]
        server: ServerId,
    },
    /// A server, stopped or not, comes back with what it had saved.
    Restart {
        #[serde(with = "node")]
        server: ServerId,
    },
    /// Faults stop, and every open operation must finish. They go one after another, or with `turn`
    /// they first take turns of so many rounds.
    Settle {
        #[serde(default, skip_serializing_if = "Option::is_none")]
        turn: Option<NonZeroU8>,
    },
}

impl SimStep {
    pub(crate) const SETTLE: SimStep = SimStep::Settle { turn: None };

    /// The operation that the step belongs to.
    pub(crate) fn op(&self) -> Option<usize> {
        self.clone().op_mut().copied()
    }

    pub(crate) fn op_mut(&mut self) -> Option<&mut usize> {
        match self {
            SimStep::Invoke { op, .. }
            | SimStep::Request { op, .. }
            | SimStep::Reply { op, .. }
            | SimStep::Timeout { op } => Some(op),
            _ => None,
        }
    }
}

fn is_first(copy: &usize) -> bool {
    *copy == 0
}

/// Servers go by the names that people see everywhere else.
mod node {
    use quorate_backends::quorum::ServerId;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(server: &ServerId, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(server)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<ServerId, D::Error> {
        let name = String::deserialize(from)?;
        let number = name.strip_prefix(['n', 'N']).and_then(|digits| digits.parse::<usize>().ok());
        let server = number.and_then(|number| number.checked_sub(1)).map(ServerId);
        server.ok_or_else(|| D::Error::custom(format!("{name:?} is no server's name, as n1 is")))
    }
}

//! A fault between clients and a node, as data.

use serde::{Deserialize, Serialize};

/// What becomes of the traffic between a node and its clients.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ClientCut {
    /// The node never hears of an operation.
    RequestsLost,
    /// The node carries it out, and the client never hears of that.
    RepliesLost,
    /// The node hears of it at the heal, even if the client has given up by then.
    RequestsHeld,
    /// The client hears at the heal, if it is still waiting.
    RepliesHeld,
}

impl ClientCut {
    /// Every kind.
    pub const ALL: [ClientCut; 4] =
        [Self::RequestsLost, Self::RepliesLost, Self::RequestsHeld, Self::RepliesHeld];
}

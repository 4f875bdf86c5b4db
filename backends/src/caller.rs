//! The names of clients and of their operations.

use serde::{Deserialize, Serialize};

/// A client's position among the clients of a cluster, from 0. Writers come before readers.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct ClientId(pub usize);

/// Names one operation. No two operations ever share one, and a client's grow with time.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Caller {
    /// Who invoked it.
    pub client: ClientId,
    /// How often that client has started, counted on disk from 1.
    pub incarnation: u64,
    /// Counts operations within the incarnation.
    pub counter: u64,
}

//! How the harness talks to whatever it tests.

use async_trait::async_trait;
use quorate_history::{Failure, Operation, Response};

/// One client's connection to one node.
#[async_trait]
pub trait Client: Send {
    /// Carries out `operation` on the register `key`, sending an update at most once.
    ///
    /// The harness keeps the time. When it runs out, the outcome is recorded as unknown and this
    /// client is dropped for a new one, so a late reply can never be taken for the next answer.
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure>;
}

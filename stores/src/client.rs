//! How a run talks to whatever it tests.

use async_trait::async_trait;
use quorate_history::{Failure, Operation, Response, Value, Version};

/// One client's connection to one node.
#[async_trait]
pub trait Client: Send {
    /// Carries out `operation` on `key`, sending an update at most once. A failure is
    /// definite only where the store's documentation promises that the request had no effect.
    ///
    /// The harness keeps the time. When it runs out, the outcome is recorded as unknown and this
    /// client is dropped for a new one, so a late reply can never be taken for the next answer.
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure>;

    /// Whether the last operation failed as if the store had not understood it. The smoke test
    /// then does not wait long for it to succeed.
    fn suspects_mistake(&self) -> bool {
        false
    }
}

/// The value that a store keeps as `bytes` of JSON text.
///
/// What is not JSON was written by no client. It comes back as a string, for the checker to find.
pub(crate) fn stored_value(bytes: &[u8]) -> Value {
    serde_json::from_slice(bytes).unwrap_or_else(|_| Value::from(&*String::from_utf8_lossy(bytes)))
}

/// `version` as a single number, for a store whose versions are counters.
pub(crate) fn counter(version: &Version) -> Result<i64, Failure> {
    match *version.parts() {
        [] => Ok(0),
        [number] if number > 0 => Ok(number),
        _ => Err(Failure::Definite(format!("{version} is no version of this store"))),
    }
}

pub(crate) fn mismatch() -> Failure {
    Failure::Definite("found another value".to_owned())
}

pub(crate) fn unsupported() -> Failure {
    Failure::Definite("the store has no such operation".to_owned())
}

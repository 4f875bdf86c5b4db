//! Clients of other people's stores.
//!
//! Each keeps a register's value as JSON text, and calls a failure definite only where the store's
//! documentation promises that the request had no effect.

mod etcd;
mod redis;
mod zookeeper;

use quorate_history::{Failure, Value, Version};

pub use self::etcd::Etcd;
pub use self::redis::Redis;
pub use self::zookeeper::ZooKeeper;

/// The value that a store keeps as `bytes`.
///
/// What is not JSON was written by no client. It comes back as a string, for the checker to find.
pub fn stored_value(bytes: &[u8]) -> Value {
    serde_json::from_slice(bytes).unwrap_or_else(|_| Value::from(&*String::from_utf8_lossy(bytes)))
}

/// `version` as the single number that these stores count in.
fn counter(version: &Version) -> Result<i64, Failure> {
    match *version.parts() {
        [] => Ok(0),
        [number] if number > 0 => Ok(number),
        _ => Err(Failure::Definite(format!("{version} is no version of this store"))),
    }
}

fn mismatch() -> Failure {
    Failure::Definite("found another value".to_owned())
}

fn unsupported() -> Failure {
    Failure::Definite("the store has no such operation".to_owned())
}

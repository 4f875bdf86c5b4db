//! Large values, and the digests that stand for them in a history.

use quorate_history::Value;
use serde_json::Value as Json;
use sha2::{Digest, Sha256};

/// A string of `size` bytes, or of just enough to hold `token`, that no other token gives.
pub(crate) fn contents(token: u64, size: usize) -> Value {
    let word = format!("{token}.");
    let mut text = word.repeat(size / word.len() + 1);
    text.truncate(size.max(word.len()));
    Json::String(text).into()
}

/// The first 128 bits of a string's SHA-256, in hexadecimal. Anything else stands for itself.
pub(crate) fn digest(value: Json) -> Json {
    let Json::String(text) = value else { return value };
    let hash = Sha256::digest(text);
    let hex: String = hash[..16].iter().map(|byte| format!("{byte:02x}")).collect();
    format!("sha256:{hex}").into()
}

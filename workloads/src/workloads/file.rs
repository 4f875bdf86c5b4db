//! Large files that clients get and revise: Figure 3 of *CoVer-ability*.

use quorate_history::{Event, Operation, Value};
use serde_json::Value as Json;
use sha2::{Digest, Sha256};

use super::coverable::revise;
use crate::client::Client;
use crate::mix::{Mix, OperationKind::*, Spec};

#[derive(Clone, Debug, Default)]
pub(crate) struct File;

impl Mix for File {
    const SPEC: Spec = Spec {
        name: "file",
        summary: "get and revise large files; the history holds digests",
        operations: &[Read, CvrWrite],
        model: None,
    };

    fn next(&mut self, client: &mut Client) -> Operation {
        // Only the version is needed, and a file kept for each client and key would fill memory.
        client.seen().value = Value::NULL;
        client.read_or(|client| revise(contents(client.unique(), client.file_size), client))
    }

    /// Replaces a file by the first 128 bits of its SHA-256.
    fn record(event: &mut Event) {
        if let Json::String(text) = &mut event.value {
            let hash = Sha256::digest(&text);
            let hex: String = hash[..16].iter().map(|byte| format!("{byte:02x}")).collect();
            *text = format!("sha256:{hex}");
        }
    }
}

/// A string of `size` bytes, or of just enough to hold `number`, that no other number gives.
fn contents(number: u64, size: usize) -> Value {
    let word = format!("{number}.");
    let mut text = word.repeat(size / word.len() + 1);
    text.truncate(size.max(word.len()));
    Json::String(text).into()
}

//! Tests a store written in Rust: `cargo run --example replicas`.
//!
//! In your own crate, the body of `main` goes into a `#[test]`.

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::Mutex;

use quorate::{Disruption, Failure, Operation, Response, Store, Value, Verdict};

/// Each node has a copy of the data, and a write goes to every copy that it can reach.
#[derive(Default)]
struct Replicas {
    /// Whether a write is refused unless it can reach them all.
    strict: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    copies: Vec<HashMap<String, Value>>,
    cut: Vec<(usize, usize)>,
}

impl Store for Replicas {
    async fn start(&self, nodes: usize, _: &Path) -> io::Result<()> {
        self.state.lock().unwrap().copies = vec![HashMap::new(); nodes];
        Ok(())
    }

    async fn invoke(&self, node: usize, key: &str, op: &Operation) -> Result<Response, Failure> {
        let State { copies, cut } = &mut *self.state.lock().unwrap();
        if let Operation::Write { value } = op {
            if self.strict && cut.iter().any(|&(from, _)| from == node) {
                return Err(Failure::Definite("a replica is out of reach".into()));
            }
            for (other, copy) in copies.iter_mut().enumerate() {
                if !cut.contains(&(node, other)) {
                    copy.insert(key.to_owned(), value.clone());
                }
            }
        }
        Ok(Response::new(copies[node].get(key).cloned().unwrap_or(Value::NULL)))
    }

    fn disrupt(&self, disruption: Disruption) -> io::Result<()> {
        let Disruption::Cut(links) = disruption else {
            return Err(io::ErrorKind::Unsupported.into());
        };
        self.state.lock().unwrap().cut = links;
        Ok(())
    }
}

pub(crate) fn main() -> io::Result<()> {
    for (strict, expected) in [(true, Verdict::Valid), (false, Verdict::Invalid)] {
        let out = tempfile::tempdir()?;
        let out = out.path().to_string_lossy();
        let flags = ["--nodes", "3", "--nemesis", "partition", "--seed", "1", "--out", &out];
        assert_eq!(quorate::test(Replicas { strict, ..Replicas::default() }, &flags)?, expected);
    }
    Ok(())
}

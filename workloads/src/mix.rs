//! The trait that each workload implements.

use quorate_checker::Model;
use quorate_history::{Event, Operation, Response};

use crate::client::Client;

/// A kind of operation, which a store may or may not offer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the `Operation` of the same name")]
pub enum OperationKind {
    Read,
    Write,
    Cas,
    CvrWrite,
    /// A cvr-write of a version of several numbers that the store never gave out.
    ForgedCvrWrite,
    RrRead,
    RrWrite,
    Txn,
    SetAdd,
    SetRead,
    CounterAdd,
    CounterRead,
}

/// What a run must know of a workload before it starts.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    /// What `--workload` calls it.
    pub name: &'static str,
    /// What it does, in a line.
    pub summary: &'static str,
    /// All that it asks of a store.
    pub operations: &'static [OperationKind],
    /// The model of the object that it builds. `None` leaves the store's own promise to be checked.
    pub model: Option<Model>,
}

/// A workload's mix of operations. Each client has a value of its own, for what it must remember.
pub(crate) trait Mix: Default {
    const SPEC: Spec;
    /// After how many updates a run leaves a key for a fresh one, if its reads would grow for ever.
    const UPDATES_PER_KEY: Option<usize> = None;

    /// The next operation, which is on `client.key`.
    fn next(&mut self, client: &mut Client) -> Operation;

    /// Learns from the last operation. There is no response if it failed or its outcome is unknown.
    fn observe(&mut self, client: &mut Client, response: Option<&Response>) {
        response.inspect(|response| client.seen().learn(response));
    }

    /// What to ask of each key at the end of a run.
    fn final_read() -> Option<Operation> {
        Some(Operation::Read)
    }

    /// Rewrites an event before it goes into the history.
    fn record(_: &mut Event) {}
}

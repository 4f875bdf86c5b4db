//! What a protocol declares: its name, what it promises, and the clusters that it can run on.

use crate::machine::Machine;
use crate::quorum::Quorums;

/// The option that sets V, the number of groups into which `semifast` divides its readers.
pub(crate) const VIRTUAL_IDS: &str = "virtual-ids";

/// A protocol that both the node and the simulator can run.
#[non_exhaustive]
pub struct Backend {
    /// What `--backend` calls it.
    pub name: &'static str,
    /// What it is, in a line.
    pub summary: &'static str,
    /// Whether it is known to be wrong, and so must be caught.
    pub broken: bool,
    /// The model that it promises.
    pub model: &'static str,
    /// The workloads that it can serve, its default first.
    pub workloads: &'static [&'static str],
    /// Its bound on S, t, W and R, in words.
    pub needs: &'static str,
    /// What `--option` can set: each name, with what it means.
    pub options: &'static [(&'static str, &'static str)],
    pub(crate) bound: Bound,
    pub(crate) clients: Clients,
    pub(crate) update_rounds: Option<u32>,
    pub(crate) read_rounds: Option<u32>,
    pub(crate) build: fn(Parameters) -> Machine,
}

/// A fixed set of clients: writers are numbered from 0, and readers after them.
///
/// Each has a memory, and one operation at a time for each key. Client `i` lives on node `i mod S`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Roles {
    /// W.
    pub writers: usize,
    /// R.
    pub readers: usize,
}

/// What a protocol needs of its cluster.
#[derive(Clone, Copy)]
pub(crate) enum Bound {
    /// Quorums that meet, of which one survives any t failures.
    Quorums { default: &'static str },
    /// t < S/2.
    Majority,
    /// R < S/t - 2. A round waits for S - t servers.
    Readers,
    /// V < S/t - 2. A round waits for S - t servers.
    VirtualIds,
}

/// Who may write and read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Clients {
    /// Clients remember nothing, so there can be any number.
    Anyone,
    OneWriter,
    Writers,
    /// Two writers and two readers at least, as the impossibility proofs assume.
    TwoOfEach,
}

/// The cluster that a protocol's state machines are built for.
pub(crate) struct Parameters {
    pub(crate) nodes: usize,
    pub(crate) faults: usize,
    pub(crate) quorums: Quorums,
    pub(crate) roles: Option<Roles>,
    /// V, where the bound has one.
    pub(crate) virtual_ids: usize,
    /// The options that are set to `true`. Every option but [`VIRTUAL_IDS`] is such a switch.
    pub(crate) switches: Vec<&'static str>,
}

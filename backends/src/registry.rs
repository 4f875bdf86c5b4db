//! Every protocol by name, with what it needs and what it promises.

mod bounds;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::machine::Machine;
use crate::protocols::{self, as_printed, broken};

pub(crate) use bounds::{Bound, Clients, Cluster, VIRTUAL_IDS};

/// Every backend.
pub static BACKENDS: &[Backend] = &[
    protocols::vmwabd::BACKEND,
    protocols::mwabd::BACKEND,
    protocols::abd::BACKEND,
    protocols::abd_regular::BACKEND,
    protocols::cwfr::BACKEND,
    protocols::semifast::BACKEND,
    protocols::fast::BACKEND,
    protocols::w2r1::BACKEND,
    protocols::vldr::BACKEND,
    protocols::strong::BACKEND,
    protocols::ranked::BACKEND,
    broken::impossible::W1R2,
    broken::impossible::W1R1,
    broken::no_writeback::BACKEND,
    broken::volatile::BACKEND,
    broken::small_quorum::BACKEND,
    broken::blind_write::BACKEND,
    broken::traceless_read::BACKEND,
    as_printed::abd::BACKEND,
    as_printed::cwfr::BACKEND,
    as_printed::w2r1::BACKEND,
    as_printed::w2r1::INSERT_ONLY,
    as_printed::vldr::BACKEND,
    as_printed::strong::BACKEND,
    as_printed::strong::WRITE_ONLY,
];

/// A protocol that both drivers can run.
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
    pub(crate) build: fn(&Cluster) -> Machine,
}

/// What a user asked for. Whatever is left out gets a default that fits the backend.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Wishes {
    /// S.
    pub nodes: Option<usize>,
    /// t.
    pub faults: Option<usize>,
    /// W.
    pub writers: Option<usize>,
    /// R.
    pub readers: Option<usize>,
    /// The quorum system, as `--quorums` spells it.
    pub quorums: Option<String>,
    /// Run even where the backend promises nothing.
    pub beyond_bounds: bool,
    /// The backend's own settings.
    pub options: BTreeMap<String, String>,
}

/// A backend set up for one cluster.
#[derive(Clone)]
#[non_exhaustive]
pub struct Instance {
    /// The protocol.
    pub backend: &'static Backend,
    /// Its state machines.
    pub machine: Machine,
    /// S.
    pub nodes: usize,
    /// t.
    pub faults: usize,
    /// The fixed clients of a protocol that has them. `None`: anyone may read and write.
    pub roles: Option<Roles>,
    /// The most round trips that an update may take.
    pub update_rounds: Option<u32>,
    /// The most round trips that a read may take.
    pub read_rounds: Option<u32>,
    /// Wishes that give this very instance again, whatever the defaults become.
    pub wishes: Wishes,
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

/// Why a backend cannot run as asked, and what would work.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(String);

impl Backend {
    /// The backend called `name`.
    pub fn named(name: &str) -> Result<&'static Backend, Refusal> {
        BACKENDS.iter().find(|backend| backend.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<_> = BACKENDS.iter().map(|backend| backend.name).collect();
            Refusal(format!("there is no backend {name:?}; choose one of {}", names.join(", ")))
        })
    }

    /// Whether `--quorums` applies to it.
    fn takes_quorums(&self) -> bool {
        matches!(self.bound, Bound::Quorums { .. })
    }

    /// Fills in defaults, checks the bounds and builds the state machines.
    pub fn instantiate(&'static self, wishes: &Wishes) -> Result<Instance, Refusal> {
        let (cluster, wishes) = bounds::fit(self, wishes)?;
        Ok(Instance {
            backend: self,
            machine: (self.build)(&cluster),
            nodes: cluster.nodes,
            faults: cluster.faults,
            roles: cluster.roles,
            update_rounds: self.update_rounds,
            read_rounds: self.read_rounds,
            wishes,
        })
    }
}

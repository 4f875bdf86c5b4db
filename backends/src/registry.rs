//! Every protocol by name, with what it needs and what it promises.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::machine::Machine;
use crate::protocols::broken::blind_write::BlindWrite;
use crate::protocols::broken::no_writeback::NoWriteback;
use crate::protocols::broken::small_quorum::small_quorum;
use crate::protocols::broken::volatile::Volatile;
use crate::protocols::mwabd::Mwabd;
use crate::protocols::two_round::TwoRound;
use crate::protocols::vmwabd::Vmwabd;
use crate::quorum::{MAX_SERVERS, Quorums};

/// A protocol that both drivers can run.
#[non_exhaustive]
pub struct Backend {
    /// What `--backend` calls it.
    pub name: &'static str,
    /// What it is, in a line.
    pub summary: &'static str,
    /// Whether it is wrong on purpose, and so must be caught.
    pub broken: bool,
    /// The model that it promises.
    pub model: &'static str,
    /// The workloads that it can serve, its default first.
    pub workloads: &'static [&'static str],
    build: fn(Quorums) -> Machine,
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

const fn coverable(
    name: &'static str,
    summary: &'static str,
    broken: bool,
    build: fn(Quorums) -> Machine,
) -> Backend {
    Backend { name, summary, broken, model: "weak-coverable", workloads: &["coverable"], build }
}

/// Every backend.
pub static BACKENDS: &[Backend] = &[
    coverable("vmwabd", "multi-writer ABD with versions", false, |quorums| {
        Machine::new(TwoRound { quorums, rule: Vmwabd })
    }),
    Backend {
        name: "mwabd",
        summary: "multi-writer ABD",
        broken: false,
        model: "atomic",
        workloads: &["register"],
        build: |quorums| Machine::new(TwoRound { quorums, rule: Mwabd }),
    },
    coverable("broken-no-writeback", "reads skip their second round", true, |quorums| {
        Machine::new(TwoRound { quorums, rule: NoWriteback })
    }),
    coverable("broken-volatile", "servers forget on restart", true, |quorums| {
        Machine::new(Volatile(TwoRound { quorums, rule: Vmwabd }))
    }),
    coverable("broken-small-quorum", "quorums need not meet", true, |quorums| {
        Machine::new(small_quorum(quorums.servers().len()))
    }),
    coverable(
        "broken-blind-write",
        "a cvr-write ignores the version it revises",
        true,
        |quorums| Machine::new(TwoRound { quorums, rule: BlindWrite }),
    ),
];

impl Backend {
    /// The backend called `name`.
    pub fn named(name: &str) -> Result<&'static Backend, Refusal> {
        BACKENDS.iter().find(|backend| backend.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<_> = BACKENDS.iter().map(|backend| backend.name).collect();
            Refusal(format!("there is no backend {name:?}; choose one of {}", names.join(", ")))
        })
    }

    /// Fills in defaults, checks the bounds and builds the state machines.
    pub fn instantiate(&'static self, wishes: &Wishes) -> Result<Instance, Refusal> {
        let nodes = wishes.nodes.unwrap_or(5);
        if !(1..=MAX_SERVERS).contains(&nodes) {
            return Err(Refusal(format!("--nodes must be from 1 to {MAX_SERVERS}, not {nodes}")));
        }
        let faults = wishes.faults.unwrap_or((nodes - 1) / 2);
        if faults >= nodes.div_ceil(2) && !wishes.beyond_bounds {
            return Err(Refusal(format!(
                "{} needs t < S/2, and {faults} < {nodes}/2 is false; \
                 lower --faults, raise --nodes, or pass --beyond-bounds",
                self.name
            )));
        }
        Ok(Instance {
            backend: self,
            machine: (self.build)(Quorums::majority(nodes)),
            nodes,
            faults,
            roles: None,
            update_rounds: Some(2),
            read_rounds: Some(2),
            wishes: Wishes { nodes: Some(nodes), faults: Some(faults), ..wishes.clone() },
        })
    }
}

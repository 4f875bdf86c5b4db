//! Every protocol by name, with what it needs and what it promises.

mod bounds;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::backend::Bound;
pub use crate::backend::{Backend, Roles};
use crate::machine::Machine;
use crate::protocols::{self, as_printed, broken};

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
    broken::no_fsync::BACKEND,
    as_printed::abd::BACKEND,
    as_printed::cwfr::BACKEND,
    as_printed::w2r1::BACKEND,
    as_printed::w2r1::INSERT_ONLY,
    as_printed::vldr::BACKEND,
    as_printed::strong::BACKEND,
    as_printed::strong::WRITE_ONLY,
    broken::two_writers::BACKEND,
    broken::few_informed::BACKEND,
    broken::on_ranked::BACKEND,
    broken::mixed_ballots::BACKEND,
    broken::no_backoff::BACKEND,
];

/// The cluster that a user asked for. Whatever is left out gets a default that fits the backend.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ClusterConfig {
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

/// The former name of [`ClusterConfig`].
#[deprecated(note = "use `ClusterConfig`")]
pub type Wishes = ClusterConfig;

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
    /// The former name of [`Instance::config`].
    #[deprecated(note = "use `config()`")]
    pub wishes: ClusterConfig,
}

/// Why a backend cannot run as asked, and what would work.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(String);

impl ClusterConfig {
    /// The command-line flags that ask for this cluster.
    #[doc(hidden)]
    pub fn flags(&self) -> Vec<String> {
        let Self { nodes, faults, writers, readers, .. } = *self;
        let counts = ["--nodes", "--faults", "--writers", "--readers"].into_iter();
        let counts = counts.zip([nodes, faults, writers, readers]);
        let pairs = counts
            .filter_map(|(flag, count)| Some((flag, count?.to_string())))
            .chain(self.quorums.iter().map(|system| ("--quorums", system.clone())))
            .chain(self.options.iter().map(|(name, it)| ("--option", format!("{name}={it}"))));
        let flags = pairs.flat_map(|(flag, value)| [flag.to_owned(), value]);
        flags.chain(self.beyond_bounds.then(|| "--beyond-bounds".to_owned())).collect()
    }
}

impl Instance {
    /// The settings that give this very instance again, whatever the defaults become.
    #[expect(deprecated)]
    pub fn config(&self) -> &ClusterConfig {
        &self.wishes
    }
}

impl Backend {
    /// The backend called `name`.
    pub fn named(name: &str) -> Result<&'static Backend, Refusal> {
        BACKENDS.iter().find(|backend| backend.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<_> = BACKENDS.iter().map(|backend| backend.name).collect();
            Refusal(format!("there is no backend {name:?}; choose one of {}", names.join(", ")))
        })
    }

    /// Whether `--quorums` applies to it.
    #[doc(hidden)]
    pub fn takes_quorums(&self) -> bool {
        matches!(self.bound, Bound::Quorums { .. })
    }

    /// Fills in defaults, checks the bounds and builds the state machines.
    pub fn instantiate(&'static self, config: &ClusterConfig) -> Result<Instance, Refusal> {
        let (parameters, config) = bounds::resolve(self, config)?;
        #[expect(deprecated)]
        Ok(Instance {
            backend: self,
            nodes: parameters.nodes,
            faults: parameters.faults,
            roles: parameters.roles,
            update_rounds: self.update_rounds,
            read_rounds: self.read_rounds,
            wishes: config,
            machine: (self.build)(parameters),
        })
    }
}

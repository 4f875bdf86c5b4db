//! From what a store offers and what a user wishes, to the profile of a run.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use quorate_backends::registry::Wishes;
use quorate_nemesis::Fault;
use quorate_workloads::Workload;

use crate::flags::flags_for;
use crate::run::system::Profile;

/// More nodes than one machine runs well.
pub(super) const MAX_NODES: usize = 32;

pub(super) const KILLS: &[Fault] = &[Fault::Kill, Fault::KillAll, Fault::KillLeader];
pub(super) const PAUSES: &[Fault] = &[Fault::Pause, Fault::PauseLeader];
pub(super) const CUTS: &[Fault] = &[
    Fault::Partition,
    Fault::Bridge,
    Fault::Ring,
    Fault::OneWay,
    Fault::Flap,
    Fault::IsolateLeader,
];

/// The updates that a store has, besides its read.
#[derive(Clone, Copy)]
pub(super) struct Updates {
    pub(super) write: bool,
    pub(super) cas: bool,
    pub(super) cvr_write: bool,
}

impl Updates {
    pub(super) const ALL: Updates = Updates { write: true, cas: true, cvr_write: true };

    /// The workloads that need no more, the most searching first.
    pub(super) fn workloads(self) -> Vec<Workload> {
        let main = [
            (Workload::Coverable, self.cvr_write),
            (Workload::Cas, self.write && self.cas),
            (Workload::Register, self.write),
        ];
        let main = main.into_iter().filter_map(|(workload, served)| served.then_some(workload));
        // `forged` revises a version of several numbers, which a store may have no way to say.
        let built_on_versions = Workload::ALL.iter().copied().filter(|&workload| {
            let apart = matches!(workload, Workload::Coverable | Workload::Forged);
            self.cvr_write && workload.is_versioned() && !apart
        });
        main.chain(built_on_versions).collect()
    }
}

/// What a store is like before the user has a say.
pub(super) struct Outline {
    pub(super) name: String,
    /// The flag that chooses it, and its value.
    pub(super) chosen_by: [String; 2],
    pub(super) nodes: usize,
    /// By default, what the updates suggest.
    pub(super) model: Option<String>,
    pub(super) updates: Updates,
    pub(super) faults: Vec<Fault>,
    pub(super) has_leader: bool,
    pub(super) timeout: Duration,
    pub(super) pace: Duration,
    pub(super) recovery: Duration,
}

impl Outline {
    pub(super) fn backend(name: &str, nodes: usize, faults: Vec<Fault>) -> Outline {
        Outline {
            name: name.to_owned(),
            chosen_by: ["--backend".to_owned(), name.to_owned()],
            nodes,
            model: None,
            updates: Updates::ALL,
            faults,
            has_leader: false,
            timeout: Duration::from_secs(1),
            pace: Duration::from_secs(2),
            recovery: Duration::from_secs(30),
        }
    }

    pub(super) fn profile(self, wishes: &Wishes) -> Result<Profile> {
        let name = self.name;
        let for_protocols = [
            ("--readers", wishes.readers.is_some()),
            ("--writers", wishes.writers.is_some()),
            ("--quorums", wishes.quorums.is_some()),
        ];
        if let Some((flag, _)) = for_protocols.iter().find(|(_, given)| *given) {
            return Err(bad_input!("{flag} is for quorate's own protocols, not for {name}"));
        }
        let nodes = wishes.nodes.unwrap_or(self.nodes);
        if !(1..=MAX_NODES).contains(&nodes) {
            return Err(bad_input!("--nodes must be from 1 to {MAX_NODES} for {name}"));
        }
        let tolerated = wishes.faults.unwrap_or((nodes - 1) / 2);
        if tolerated > nodes {
            return Err(bad_input!("--faults {tolerated} is more than the {nodes} nodes"));
        }
        let applies = |fault: &Fault| {
            self.faults.contains(fault)
                && fault.least_nodes() <= nodes
                && (self.has_leader || !fault.needs_leader())
        };
        let usual = [Fault::Kill, Fault::Pause, Fault::Partition, Fault::IsolateLeader];
        let model = if self.updates.cvr_write { "strong-coverable" } else { "atomic" };
        Ok(Profile {
            name,
            flags: self.chosen_by.into_iter().chain(flags_for(wishes)).collect(),
            nodes,
            tolerated,
            model: self.model.unwrap_or_else(|| model.to_owned()),
            workloads: self.updates.workloads(),
            faults: Fault::ALL.iter().copied().filter(applies).collect(),
            default_faults: usual.into_iter().filter(applies).collect(),
            timeout: self.timeout,
            pace: self.pace,
            recovery: self.recovery,
            default_time_limit: self.pace * 10,
            instance: None,
        })
    }
}

/// `defaults`, with the user's `--option`s in their place.
pub(super) fn options<'a>(
    store: &str,
    defaults: impl IntoIterator<Item = (&'a str, &'a str)>,
    wishes: &Wishes,
) -> Result<BTreeMap<String, String>> {
    let owned = |(name, value): (&str, &str)| (name.to_owned(), value.to_owned());
    let mut options: BTreeMap<_, _> = defaults.into_iter().map(owned).collect();
    for (name, value) in &wishes.options {
        if options.is_empty() {
            return Err(bad_input!("{store} has no options, so --option {name} means nothing"));
        }
        let Some(known) = options.keys().find(|known| known.eq_ignore_ascii_case(name)) else {
            let known = options.into_keys().collect::<Vec<_>>().join(", ");
            return Err(bad_input!("{store} has no option {name:?}; it has {known}"));
        };
        options.insert(known.clone(), value.clone());
    }
    Ok(options)
}

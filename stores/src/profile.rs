//! What a store promises, and what it can be put through.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use quorate_backends::registry::{ClusterConfig, Instance};
use quorate_checker::{Isolation, Model};
use quorate_history::Error;
use quorate_nemesis::Fault;
use quorate_workloads::OperationKind::{
    self, Cas, CounterAdd, CounterRead, CvrWrite, Read, SetAdd, SetRead, Txn, Write,
};
use quorate_workloads::Workload;

use crate::emulation::Emulation;
use crate::hosts::HostList;
use crate::processes::DISKS;

/// More nodes than one machine runs well.
pub(crate) const MAX_NODES: usize = 32;

pub(crate) const KILLS: &[Fault] = &[Fault::Kill, Fault::KillAll, Fault::KillLeader];
pub(crate) const PAUSES: &[Fault] = &[Fault::Pause, Fault::PauseLeader];
pub(crate) const CUTS: &[Fault] = &[
    Fault::Partition,
    Fault::Bridge,
    Fault::Ring,
    Fault::OneWay,
    Fault::Flap,
    Fault::IsolateLeader,
];

/// What a store promises, and what it can be put through.
#[derive(Clone)]
pub struct Profile {
    /// What reports call it.
    pub name: String,
    /// How the user chose it.
    pub origin: Origin,
    /// The settings that give this cluster again.
    pub config: ClusterConfig,
    /// How many nodes there are.
    pub nodes: usize,
    /// How many nodes a fault may strike, t.
    pub tolerated: usize,
    /// The model that it promises.
    pub model: Model,
    /// What it promises of transactions.
    pub isolation: Isolation,
    /// The operations that its clients have.
    pub operations: Vec<OperationKind>,
    /// The workloads that it can serve, its default first.
    pub workloads: Vec<Workload>,
    /// The faults that can reach it.
    pub faults: Vec<Fault>,
    /// Those of them that a run without `--nemesis` uses.
    pub default_faults: Vec<Fault>,
    /// How long a client waits for an answer.
    pub timeout: Duration,
    /// About how long a fault lasts.
    pub pace: Duration,
    /// How long its nodes may take to become ready.
    pub startup: Duration,
    /// How long it may need after the last heal before every node serves again.
    pub recovery: Duration,
    /// How long a run lasts by default, if not ten times `pace`.
    pub time_limit: Option<Duration>,
    /// Whether the store cannot say for certain that it refused a conditional update.
    pub refusals_may_be_unknown: bool,
    /// For one of our own protocols: its fixed clients and its bounds on rounds.
    pub instance: Option<Instance>,
    /// Where its nodes run, if not here.
    pub hosts: Option<HostList>,
}

/// How the user chose a store.
#[derive(Clone)]
pub enum Origin {
    /// With `--backend`.
    Backend,
    /// With `--store`.
    File(PathBuf),
    /// By passing it to `quorate::test`.
    Embedded,
}

/// The operations of a store that has versions.
pub(crate) const VERSIONED: &[OperationKind] = &[Read, Write, Cas, CvrWrite];
/// Those of lists, sets and counters.
pub(crate) const OBJECTS: &[OperationKind] = &[Txn, SetAdd, SetRead, CounterAdd, CounterRead];

impl Profile {
    /// The usual profile of a store that is not ours, of `nodes` unless the user asks otherwise.
    pub(crate) fn new(
        name: &str,
        nodes: usize,
        operations: &[OperationKind],
        faults: &[Fault],
        config: &ClusterConfig,
    ) -> Result<Profile, Error> {
        let for_protocols = [
            ("--readers", config.readers.is_some()),
            ("--writers", config.writers.is_some()),
            ("--quorums", config.quorums.is_some()),
        ];
        if let Some((flag, _)) = for_protocols.iter().find(|(_, given)| *given) {
            refuse!("{flag} is for quorate's own protocols, not for {name}");
        }
        let nodes = config.nodes.unwrap_or(nodes);
        if !(1..=MAX_NODES).contains(&nodes) {
            refuse!("--nodes must be from 1 to {MAX_NODES} for {name}");
        }
        let tolerated = config.faults.unwrap_or((nodes - 1) / 2);
        if tolerated > nodes {
            refuse!("--faults {tolerated} is more than the {nodes} nodes");
        }
        // The clients are the harness's own, so any store can be cut off from them.
        let reaches = |fault: &Fault| faults.contains(fault) || *fault == Fault::CutClients;
        let applies = |fault: &Fault| reaches(fault) && fault.least_nodes() <= nodes;
        let usual = [Fault::Kill, Fault::Pause, Fault::Partition, Fault::IsolateLeader];
        let mut workloads = Workload::ALL.to_vec();
        workloads.retain(|workload| workload.needs_only(operations));
        // The first is the default, so those that find the most bugs lead.
        let best = [Workload::Coverable, Workload::Cas, Workload::Register];
        workloads.sort_by_key(|workload| best.iter().take_while(|&it| it != workload).count());
        let profile = Profile {
            name: name.to_owned(),
            origin: Origin::Backend,
            config: config.clone(),
            nodes,
            tolerated,
            model: if operations.contains(&CvrWrite) {
                Model::StrongCoverable
            } else {
                Model::Atomic
            },
            isolation: Isolation::default(),
            operations: operations.to_vec(),
            workloads,
            faults: Fault::ALL.iter().copied().filter(applies).collect(),
            default_faults: usual.into_iter().filter(applies).collect(),
            timeout: Duration::from_secs(1),
            pace: Duration::from_secs(2),
            startup: Duration::from_secs(60),
            recovery: Duration::from_secs(30),
            time_limit: None,
            refusals_may_be_unknown: false,
            instance: None,
            hosts: None,
        };
        Ok(profile.with_emulated_workloads())
    }

    /// What `workload` is built on, if the store lacks its operations and has others that will do.
    pub fn emulation(&self, workload: Workload) -> Option<Emulation> {
        let has = |kind| self.operations.contains(&kind);
        if !workload.needs_only(OBJECTS) || workload.needs_only(&self.operations) {
            None
        } else if has(CvrWrite) && self.model == Model::StrongCoverable {
            Some(Emulation::CvrWrite)
        } else if has(Txn) {
            Some(Emulation::Lists)
        } else {
            has(Cas).then_some(Emulation::Cas)
        }
    }

    /// Lists exactly the workloads of objects that its operations and its model allow, last.
    pub(crate) fn with_emulated_workloads(mut self) -> Profile {
        let is_emulated =
            |it: &Workload| it.needs_only(OBJECTS) && !it.needs_only(&self.operations);
        let mut workloads = std::mem::take(&mut self.workloads);
        workloads.retain(|workload| !is_emulated(workload));
        workloads.extend(Workload::ALL.iter().filter(|&&it| self.emulation(it).is_some()));
        Profile { workloads, ..self }
    }

    /// The flags that ask for this cluster again.
    pub fn flags(&self) -> Vec<String> {
        [self.config.flags(), self.hosts.as_ref().map(HostList::flags).unwrap_or_default()].concat()
    }

    /// Whether it can say which node leads.
    pub fn has_leader(&self) -> bool {
        self.faults.iter().any(|fault| fault.needs_leader())
    }

    /// Says that `fault`, which is not among its faults, cannot reach it, and why.
    pub fn refusal(&self, fault: Fault) -> String {
        let why = match fault {
            Fault::Stall => {
                ": only links that run through quorate can hold traffic, which takes several nodes \
                 under [maelstrom], or under [node] with an {address} or namespaces"
            }
            Fault::Clock => ": only a process that quorate starts has a clock that it can move",
            _ if DISKS.contains(&fault) => {
                ": only the disks of nodes that quorate starts can be reached, under [node], or \
                 under [maelstrom] with durable = true"
            }
            _ => "",
        };
        format!("{} cannot be put through {fault}{why}", self.name)
    }
}

/// Those of `faults` that a store without a leader can be put through.
pub(crate) fn leaderless(faults: &[Fault]) -> Vec<Fault> {
    faults.iter().copied().filter(|fault| !fault.needs_leader()).collect()
}

/// The `defaults` of a store's options, with the user's `--option`s in their place.
pub(crate) fn options<'a>(
    store: &str,
    defaults: impl IntoIterator<Item = (&'a str, &'a str)>,
    config: &ClusterConfig,
) -> Result<BTreeMap<String, String>, Error> {
    let owned = |(name, value): (&str, &str)| (name.to_owned(), value.to_owned());
    let mut options: BTreeMap<_, _> = defaults.into_iter().map(owned).collect();
    for (name, value) in &config.options {
        if options.is_empty() {
            refuse!("{store} has no options, so --option {name} means nothing");
        }
        let Some(known) = options.keys().find(|known| known.eq_ignore_ascii_case(name)) else {
            let known = options.into_keys().collect::<Vec<_>>().join(", ");
            refuse!("{store} has no option {name:?}; it has {known}");
        };
        options.insert(known.clone(), value.clone());
    }
    Ok(options)
}

/// The user's choice for a store's only option, `name`. The first of the `choices` is the default.
pub(crate) fn choice<T: Copy>(
    store: &str,
    name: &str,
    choices: &[(&str, T)],
    config: &ClusterConfig,
) -> Result<T, Error> {
    pick(store, name, choices, &options(store, [(name, choices[0].0)], config)?)
}

/// The one of `choices` that `options` has for `name`.
pub(crate) fn pick<T: Copy>(
    store: &str,
    name: &str,
    choices: &[(&str, T)],
    options: &BTreeMap<String, String>,
) -> Result<T, Error> {
    let chosen = options[name].to_lowercase();
    let Some(&(_, value)) = choices.iter().find(|(word, _)| *word == chosen) else {
        let words: Vec<_> = choices.iter().map(|&(word, _)| word).collect();
        refuse!("{store} takes --option {name}={}, not {chosen:?}", words.join(" or "));
    };
    Ok(value)
}

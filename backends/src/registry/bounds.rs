//! Fits a user's wishes to a backend: defaults for what is left out, and the papers' inequalities.

use super::{Backend, Refusal, Roles, Wishes};
use crate::protocols::seen::Seen;
use crate::quorum::{self, MAX_SERVERS, Quorums};

/// The option that sets V.
pub(crate) const VIRTUAL_IDS: &str = "virtual-ids";
const MAX_CLIENTS: usize = 1000;
const USUAL_NODES: usize = 5;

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

/// What a protocol is built for.
pub(crate) struct Cluster {
    pub(crate) nodes: usize,
    pub(crate) faults: usize,
    pub(crate) quorums: Quorums,
    pub(crate) roles: Option<Roles>,
    /// V, where the bound has one.
    pub(crate) virtual_ids: usize,
}

/// The cluster that `wishes` describe, and the wishes with every default written in.
pub(super) fn fit(backend: &Backend, wishes: &Wishes) -> Result<(Cluster, Wishes), Refusal> {
    let mut fitting = Fitting { backend, wishes: wishes.clone() };
    fitting.refuse_nonsense()?;
    let (quorums, faults) = match backend.bound {
        Bound::Quorums { default } => fitting.quorum_system(default)?,
        Bound::Majority => fitting.quorum_system("majority")?,
        Bound::Readers => fitting.all_but_faults(wishes.readers.unwrap_or(2))?,
        Bound::VirtualIds => fitting.all_but_faults(fitting.wished_ids()?.unwrap_or(2))?,
    };
    let nodes = quorums.servers().len();
    let mut cluster = Cluster { nodes, faults, quorums, roles: None, virtual_ids: 0 };
    if backend.clients != Clients::Anyone {
        fitting.cast(&mut cluster)?;
    }
    Ok((cluster, Wishes { nodes: Some(nodes), faults: Some(faults), ..fitting.wishes }))
}

struct Fitting<'a> {
    backend: &'a Backend,
    wishes: Wishes,
}

impl Fitting<'_> {
    /// Refuses what not even `--beyond-bounds` can run.
    fn refuse_nonsense(&self) -> Result<(), Refusal> {
        let Backend { name, options, .. } = self.backend;
        in_range("--nodes", self.wishes.nodes, 1, MAX_SERVERS)?;
        in_range("--faults", self.wishes.faults, 0, MAX_SERVERS)?;
        let fewest = usize::from(self.backend.clients != Clients::Anyone);
        in_range("--writers", self.wishes.writers, fewest, MAX_CLIENTS)?;
        in_range("--readers", self.wishes.readers, fewest, MAX_CLIENTS)?;
        if self.wishes.quorums.is_some() && !self.backend.takes_quorums() {
            let takers = super::BACKENDS.iter().filter(|it| it.takes_quorums() && !it.broken);
            let takers: Vec<_> = takers.map(|backend| backend.name).collect();
            return Err(Refusal(format!("{name} takes no --quorums; {} do", takers.join(", "))));
        }
        let known: Vec<_> = options.iter().map(|&(option, _)| option).collect();
        match self.wishes.options.keys().find(|option| !known.contains(&option.as_str())) {
            Some(option) => {
                let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
                Err(Refusal(format!("{name} has no option {option:?}; it has {known}")))
            }
            None => Ok(()),
        }
    }

    /// Refuses with `needs` and `advice` unless the bound `holds` or the user waived it.
    fn require(&self, holds: bool, needs: &str, advice: &str) -> Result<(), Refusal> {
        if holds || self.wishes.beyond_bounds {
            return Ok(());
        }
        let name = self.backend.name;
        Err(Refusal(format!("{name} needs {needs}; {advice}, or pass --beyond-bounds")))
    }

    fn quorum_system(&mut self, default: &str) -> Result<(Quorums, usize), Refusal> {
        let text = self.wishes.quorums.clone().unwrap_or_else(|| default.to_owned());
        let enough = 2 * self.wishes.faults.unwrap_or(0) + 1;
        let quorums =
            quorum::parse(&text, self.wishes.nodes, enough.clamp(USUAL_NODES, MAX_SERVERS))
                .map_err(|cause| Refusal(format!("cannot use --quorums {text:?}: {cause}")))?;
        if let Some((one, other)) = quorums.disjoint_pair() {
            let needs = format!("quorums that all meet, and {one:?} does not meet {other:?}");
            self.require(false, &needs, "change --quorums")?;
        }
        let (nodes, resilience) = (quorums.servers().len(), quorums.resilience());
        let faults = self.wishes.faults.unwrap_or(resilience);
        if text.trim().eq_ignore_ascii_case("majority") {
            let needs = format!("t < S/2, and {faults} < {nodes}/2 is false");
            self.require(faults <= resilience, &needs, "lower --faults, raise --nodes")?;
        } else {
            let needs = format!("t <= {resilience} to keep a quorum of {text}, and t is {faults}");
            self.require(faults <= resilience, &needs, "lower --faults, change --quorums")?;
            self.wishes.quorums = Some(text);
        }
        in_range("--faults", Some(faults), 0, nodes)?;
        Ok((quorums, faults))
    }

    /// Any S - t servers. S defaults to the fewest that have room for `readers`.
    fn all_but_faults(&self, readers: usize) -> Result<(Quorums, usize), Refusal> {
        let faults = self.wishes.faults.unwrap_or(1);
        let enough = (readers + 2) * faults + 1;
        let nodes = self.wishes.nodes.unwrap_or(enough.clamp(USUAL_NODES, MAX_SERVERS));
        if faults >= nodes {
            let name = self.backend.name;
            return Err(Refusal(format!(
                "{name} waits for S - t servers, and {nodes} - {faults} leaves none; \
                 lower --faults or raise --nodes"
            )));
        }
        Ok((Quorums::of_size(nodes, nodes - faults), faults))
    }

    fn wished_ids(&self) -> Result<Option<usize>, Refusal> {
        let Some(text) = self.wishes.options.get(VIRTUAL_IDS) else { return Ok(None) };
        let ids = text.parse().ok().filter(|ids| (1..Seen::CAPACITY).contains(ids));
        let most = Seen::CAPACITY - 1;
        let refusal = || Refusal(format!("{VIRTUAL_IDS} must be from 1 to {most}, not {text:?}"));
        ids.map(Some).ok_or_else(refusal)
    }

    /// Settles W, R and V.
    fn cast(&mut self, cluster: &mut Cluster) -> Result<(), Refusal> {
        let Cluster { nodes, faults, .. } = *cluster;
        let Backend { bound, clients, .. } = *self.backend;
        // The largest whole number below S/t - 2.
        let room = (nodes - 1).checked_div(faults).map_or(usize::MAX, |n| n.saturating_sub(2));
        let below_bound = |letter, count| {
            format!("{letter} < S/t - 2, and {count} < {nodes}/{faults} - 2 is false")
        };
        let fewest = if clients == Clients::TwoOfEach { 2 } else { 1 };
        let usual = match bound {
            Bound::Readers => room.clamp(fewest, 4),
            Bound::VirtualIds => 4,
            // One on every node: the reader beside the writer sees the writes that get no further.
            Bound::Quorums { .. } | Bound::Majority => nodes.max(fewest),
        };
        let readers = self.wishes.readers.unwrap_or(usual);
        let writers =
            self.wishes.writers.unwrap_or(if clients == Clients::OneWriter { 1 } else { 2 });
        if clients == Clients::OneWriter {
            self.require(writers == 1, &format!("W = 1, and W is {writers}"), "drop --writers")?;
        } else if clients == Clients::TwoOfEach {
            let needs = format!("W >= 2 and R >= 2, and they are {writers} and {readers}");
            self.require(writers.min(readers) >= 2, &needs, "raise --writers or --readers")?;
        }
        if let Bound::Readers = bound {
            let advice = "lower --readers or --faults, raise --nodes";
            self.require(readers <= room, &below_bound('R', readers), advice)?;
            in_range("--writers plus --readers", Some(writers + readers), 2, Seen::CAPACITY)?;
        } else if let Bound::VirtualIds = bound {
            let ids = self.wished_ids()?.unwrap_or(room.min(readers).clamp(1, Seen::CAPACITY - 1));
            let advice = format!("lower --faults or --option {VIRTUAL_IDS}, raise --nodes");
            self.require(ids <= room, &below_bound('V', ids), &advice)?;
            self.wishes.options.insert(VIRTUAL_IDS.to_owned(), ids.to_string());
            cluster.virtual_ids = ids;
        }
        (self.wishes.writers, self.wishes.readers) = (Some(writers), Some(readers));
        cluster.roles = Some(Roles { writers, readers });
        Ok(())
    }
}

fn in_range(flag: &str, count: Option<usize>, least: usize, most: usize) -> Result<(), Refusal> {
    match count {
        Some(count) if !(least..=most).contains(&count) => {
            Err(Refusal(format!("{flag} must be from {least} to {most}, not {count}")))
        }
        _ => Ok(()),
    }
}

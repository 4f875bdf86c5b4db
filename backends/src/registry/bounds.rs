//! Fills in the settings that a user left out, and holds them to the papers' inequalities.

use super::{ClusterConfig, Refusal};
use crate::backend::{Backend, Bound, Clients, Parameters, Roles, VIRTUAL_IDS};
use crate::protocols::seen::Seen;
use crate::quorum::{self, MAX_SERVERS, Quorums};

const MAX_CLIENTS: usize = 1000;
const USUAL_NODES: usize = 5;

/// The parameters that `config` gives, and `config` with every default written in.
pub(super) fn resolve(
    backend: &Backend,
    config: &ClusterConfig,
) -> Result<(Parameters, ClusterConfig), Refusal> {
    let mut resolver = Resolver { backend, config: config.clone() };
    resolver.check_ranges()?;
    let (quorums, faults) = match backend.bound {
        Bound::Quorums { default } => resolver.quorum_system(default)?,
        Bound::Majority => resolver.quorum_system("majority")?,
        Bound::Readers => resolver.all_but_faults(config.readers.unwrap_or(2))?,
        Bound::VirtualIds => resolver.all_but_faults(resolver.requested_ids()?.unwrap_or(2))?,
    };
    let nodes = quorums.servers().len();
    let switches = resolver.switches()?;
    let mut parameters =
        Parameters { nodes, faults, quorums, roles: None, virtual_ids: 0, switches };
    if backend.clients != Clients::Anyone {
        resolver.choose_clients(&mut parameters)?;
    }
    Ok((parameters, ClusterConfig { nodes: Some(nodes), faults: Some(faults), ..resolver.config }))
}

struct Resolver<'a> {
    backend: &'a Backend,
    config: ClusterConfig,
}

impl Resolver<'_> {
    /// Refuses settings that not even `--beyond-bounds` can run.
    fn check_ranges(&self) -> Result<(), Refusal> {
        let Backend { name, options, .. } = self.backend;
        in_range("--nodes", self.config.nodes, 1, MAX_SERVERS)?;
        in_range("--faults", self.config.faults, 0, MAX_SERVERS)?;
        let fewest = usize::from(self.backend.clients != Clients::Anyone);
        in_range("--writers", self.config.writers, fewest, MAX_CLIENTS)?;
        in_range("--readers", self.config.readers, fewest, MAX_CLIENTS)?;
        if self.config.quorums.is_some() && !self.backend.takes_quorums() {
            let takers = super::BACKENDS.iter().filter(|it| it.takes_quorums() && !it.broken);
            let takers: Vec<_> = takers.map(|backend| backend.name).collect();
            return Err(Refusal(format!("{name} takes no --quorums; {} do", takers.join(", "))));
        }
        let known: Vec<_> = options.iter().map(|&(option, _)| option).collect();
        match self.config.options.keys().find(|option| !known.contains(&option.as_str())) {
            Some(option) => {
                let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
                Err(Refusal(format!("{name} has no option {option:?}; it has {known}")))
            }
            None => Ok(()),
        }
    }

    fn switches(&self) -> Result<Vec<&'static str>, Refusal> {
        let mut switches = Vec::new();
        for &(name, _) in self.backend.options.iter().filter(|&&(name, _)| name != VIRTUAL_IDS) {
            let Some(text) = self.config.options.get(name) else { continue };
            let refusal = |_| Refusal(format!("{name} must be true or false, not {text:?}"));
            if text.trim().to_lowercase().parse().map_err(refusal)? {
                switches.push(name);
            }
        }
        Ok(switches)
    }

    /// Refuses with `needs` and `advice` unless the bound `holds` or the user waived it.
    fn require(&self, holds: bool, needs: &str, advice: &str) -> Result<(), Refusal> {
        if holds || self.config.beyond_bounds {
            return Ok(());
        }
        let name = self.backend.name;
        Err(Refusal(format!("{name} needs {needs}; {advice}, or pass --beyond-bounds")))
    }

    fn quorum_system(&mut self, default: &str) -> Result<(Quorums, usize), Refusal> {
        let text = self.config.quorums.clone().unwrap_or_else(|| default.to_owned());
        let enough = 2 * self.config.faults.unwrap_or(0) + 1;
        let quorums =
            quorum::parse(&text, self.config.nodes, enough.clamp(USUAL_NODES, MAX_SERVERS))
                .map_err(|cause| Refusal(format!("cannot use --quorums {text:?}: {cause}")))?;
        if let Some((one, other)) = quorums.disjoint_pair() {
            let needs = format!("quorums that all meet, and {one:?} does not meet {other:?}");
            self.require(false, &needs, "change --quorums")?;
        }
        let (nodes, resilience) = (quorums.servers().len(), quorums.resilience());
        let faults = self.config.faults.unwrap_or(resilience);
        if text.trim().eq_ignore_ascii_case("majority") {
            let needs = format!("t < S/2, and {faults} < {nodes}/2 is false");
            self.require(faults <= resilience, &needs, "lower --faults, raise --nodes")?;
        } else {
            let needs = format!("t <= {resilience} to keep a quorum of {text}, and t is {faults}");
            self.require(faults <= resilience, &needs, "lower --faults, change --quorums")?;
            self.config.quorums = Some(text);
        }
        in_range("--faults", Some(faults), 0, nodes)?;
        Ok((quorums, faults))
    }

    /// Any S - t servers. S defaults to the fewest that have room for `readers`.
    fn all_but_faults(&self, readers: usize) -> Result<(Quorums, usize), Refusal> {
        let faults = self.config.faults.unwrap_or(1);
        let enough = (readers + 2) * faults + 1;
        let nodes = self.config.nodes.unwrap_or(enough.clamp(USUAL_NODES, MAX_SERVERS));
        if faults >= nodes {
            let name = self.backend.name;
            return Err(Refusal(format!(
                "{name} waits for S - t servers, and {nodes} - {faults} leaves none; \
                 lower --faults or raise --nodes"
            )));
        }
        Ok((Quorums::of_size(nodes, nodes - faults), faults))
    }

    fn requested_ids(&self) -> Result<Option<usize>, Refusal> {
        let Some(text) = self.config.options.get(VIRTUAL_IDS) else { return Ok(None) };
        let ids = text.parse().ok().filter(|ids| (1..Seen::CAPACITY).contains(ids));
        let most = Seen::CAPACITY - 1;
        let refusal = || Refusal(format!("{VIRTUAL_IDS} must be from 1 to {most}, not {text:?}"));
        ids.map(Some).ok_or_else(refusal)
    }

    /// Settles W, R and V.
    fn choose_clients(&mut self, parameters: &mut Parameters) -> Result<(), Refusal> {
        let Parameters { nodes, faults, .. } = *parameters;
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
            // One on each node, so that a write that reaches only the writer's node can be read.
            Bound::Quorums { .. } | Bound::Majority => nodes.max(fewest),
        };
        let readers = self.config.readers.unwrap_or(usual);
        let writers =
            self.config.writers.unwrap_or(if clients == Clients::OneWriter { 1 } else { 2 });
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
            let ids =
                self.requested_ids()?.unwrap_or(room.min(readers).clamp(1, Seen::CAPACITY - 1));
            let advice = format!("lower --faults or --option {VIRTUAL_IDS}, raise --nodes");
            self.require(ids <= room, &below_bound('V', ids), &advice)?;
            self.config.options.insert(VIRTUAL_IDS.to_owned(), ids.to_string());
            parameters.virtual_ids = ids;
        }
        (self.config.writers, self.config.readers) = (Some(writers), Some(readers));
        parameters.roles = Some(Roles { writers, readers });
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

//! What the flags of a run come to for one store.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use quorate_backends::registry::Roles;
use quorate_checker::{Checker, Isolation, Model};
use quorate_history::History;
use quorate_nemesis::{Fault, NodeId, Schedule, Terms};
use quorate_stores::{Emulation, Origin, Profile};
use quorate_workloads::{Plan, Role, Workload};
use serde_json::{Map, Value as Json, json};

use super::flags::RunFlags;
use crate::exit;
use crate::flags::{command_line, fresh_seed};

const MAX_CLIENTS: usize = 10_000;
const MAX_KEYS: usize = 100_000;
const MAX_FILE_BYTES: usize = 16 << 20;
/// The fault schedule is made whole before the run, and the history is checked whole after it.
const MAX_TIME_LIMIT: Duration = Duration::from_secs(7 * 24 * 3600);

/// Everything about a run that is known before it starts.
#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) profile: Profile,
    pub(crate) plan: Plan,
    pub(crate) faults: Vec<Fault>,
    pub(crate) schedule: Arc<Schedule>,
    pub(crate) rate: f64,
    pub(crate) time_limit: Duration,
    pub(crate) timeout: Duration,
    pub(crate) model: Model,
    /// Only for transactions.
    pub(crate) isolation: Option<Isolation>,
    pub(super) emulation: Option<Emulation>,
    file_size: Option<usize>,
}

impl Settings {
    pub(crate) fn new(profile: &Profile, flags: &RunFlags) -> Result<Settings> {
        let workload = choose_workload(profile, flags.workload.as_deref())?;
        let roles = roles(profile);
        let clients = roles.map_or(4 * profile.nodes.max(2), |roles| roles.writers + roles.readers);
        let clients = within("--concurrency", flags.concurrency.unwrap_or(clients), MAX_CLIENTS)?;
        let keys =
            within("--keys", flags.keys.unwrap_or(default_keys(profile, workload)), MAX_KEYS)?;
        let mut plan = Plan::new(workload, flags.seed.unwrap_or_else(fresh_seed), keys, clients);
        let emulation = profile.emulation(workload);
        plan.one_key = emulation.is_some();

        let files = workload == Workload::File;
        if let Some(bytes) = flags.file_size {
            if !files {
                return Err(bad_input!("--file-size goes with --workload file"));
            }
            plan = plan.with_file_size(within("--file-size", bytes, MAX_FILE_BYTES)?);
        }
        let rate = flags.rate.unwrap_or(if files { 20.0 } else { 300.0 });
        if rate != 0.0 && !(0.001..=1e9).contains(&rate) {
            return Err(bad_input!("--rate must be from 0.001 to 1e9, or 0 for no limit"));
        }
        let timeout = profile.timeout.max(Duration::from_secs(if files { 5 } else { 0 }));
        let timeout = flags.timeout.unwrap_or(timeout);
        let time_limit = flags.time_limit.or(profile.time_limit).unwrap_or(profile.pace * 10);
        if timeout.is_zero() || time_limit.is_zero() {
            return Err(bad_input!("--time-limit and --timeout must be more than 0, such as 10s"));
        }
        if time_limit > MAX_TIME_LIMIT {
            return Err(bad_input!("--time-limit must be at most 7 days"));
        }
        let faults = choose_faults(profile, flags.nemesis.as_deref())?;
        let model = choose_model(plan, workload.model_for(profile.model), flags.model.as_deref())?;
        if flags.isolation.is_some() && model != Model::ListAppend {
            return Err(bad_input!("--isolation goes with --workload list-append"));
        }
        let isolation = flags.isolation.unwrap_or(profile.isolation);
        let mut terms = Terms::new(profile.nodes, profile.tolerated, &faults, time_limit);
        terms.pace = profile.pace;
        terms.has_leader = profile.has_leader() && profile.nodes > 1;
        Ok(Settings {
            schedule: Arc::new(Schedule::new(plan.seed, &terms)),
            faults,
            model,
            profile: profile.clone(),
            plan,
            rate,
            time_limit,
            timeout,
            isolation: (model == Model::ListAppend).then_some(isolation),
            emulation,
            file_size: flags.file_size,
        })
    }

    /// What judges the history.
    pub(crate) fn checker(&self) -> Checker {
        Checker::new(self.model).isolation(self.isolation.unwrap_or_default())
    }

    /// Which node client number `client` talks to, and what it may do there.
    pub(crate) fn placement(&self, client: usize) -> (NodeId, Role) {
        let node = |identity: usize| NodeId(identity % self.profile.nodes);
        match roles(&self.profile) {
            None => (node(client), Role::Both),
            Some(roles) if client < roles.writers => (node(client), Role::Writer),
            // Clients beyond W + R share the readers, so that one writer's writes never overlap.
            Some(roles) => {
                let reader = (client - roles.writers) % roles.readers.max(1);
                (node(roles.writers + reader), Role::Reader)
            }
        }
    }

    /// The nodes that can be asked to write.
    pub(crate) fn writing_nodes(&self) -> Vec<NodeId> {
        let nodes = self.profile.nodes;
        NodeId::all(roles(&self.profile).map_or(nodes, |it| it.writers.min(nodes))).collect()
    }

    /// The nodes that can be asked to read.
    pub(crate) fn reading_nodes(&self) -> Vec<NodeId> {
        let roles = roles(&self.profile);
        let nodes = self.profile.nodes;
        let readers = roles.map_or(0..nodes, |roles| roles.writers..roles.writers + roles.readers);
        readers.take(nodes).map(|client| self.placement(client).0).collect()
    }

    pub(crate) fn nemesis(&self) -> String {
        if self.faults.is_empty() { "none".to_owned() } else { joined(&self.faults, ",") }
    }

    /// The command that repeats the run, or for a store inside a test, the flags that do.
    pub(crate) fn command(&self) -> String {
        let mut words = self.profile.flags();
        for (name, value) in self.load() {
            let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            words.extend([format!("--{}", name.replace('_', "-")), value]);
        }
        words.extend(["--model".to_owned(), self.model.to_string()]);
        words.extend(["--seed".to_owned(), self.plan.seed.to_string()]);
        let (flag, store) = match &self.profile.origin {
            Origin::Backend => ("--backend", self.profile.name.clone()),
            Origin::File(path) => ("--store", path.to_string_lossy().into_owned()),
            Origin::Embedded => return words.join(" "),
        };
        command_line(&[vec!["run".to_owned(), flag.to_owned(), store], words].concat())
    }

    /// The settings as `results.json` holds them.
    pub(crate) fn to_json(&self) -> Map<String, Json> {
        let profile = &self.profile;
        let mut settings = vec![
            ("backend", json!(profile.name)),
            ("nodes", json!(profile.nodes)),
            ("faults", json!(profile.tolerated)),
        ];
        settings.extend(roles(profile).map(|roles| ("writers", json!(roles.writers))));
        settings.extend(roles(profile).map(|roles| ("readers", json!(roles.readers))));
        settings.extend(profile.config.quorums.as_ref().map(|quorums| ("quorums", json!(quorums))));
        let options = profile.config.options.iter().map(|(name, value)| format!("{name}={value}"));
        let options: Vec<_> = options.collect();
        settings.extend((!options.is_empty()).then(|| ("options", json!(options.join(",")))));
        settings.into_iter().chain(self.load()).map(|(name, value)| (name.into(), value)).collect()
    }

    fn load(&self) -> Vec<(&'static str, Json)> {
        let duration = |span| json!(humantime::format_duration(span).to_string().replace(' ', ""));
        let whole = self.rate.fract() == 0.0;
        let mut load = vec![
            ("workload", json!(self.plan.workload.name())),
            ("nemesis", json!(self.nemesis())),
            ("concurrency", json!(self.plan.clients)),
            ("keys", json!(self.plan.keys)),
            ("rate", if whole { json!(self.rate as u64) } else { json!(self.rate) }),
            ("time_limit", duration(self.time_limit)),
            ("timeout", duration(self.timeout)),
        ];
        load.extend(self.isolation.map(|level| ("isolation", json!(level))));
        load.extend(self.file_size.map(|bytes| ("file_size", json!(bytes))));
        load
    }
}

/// The fixed clients of a protocol that has them.
fn roles(profile: &Profile) -> Option<Roles> {
    profile.instance.as_ref()?.roles
}

fn default_keys(profile: &Profile, workload: Workload) -> usize {
    // More keys for our protocols, so that some stay idle. On a busy key a slow cvr-write is
    // refused before it writes anything, and no half-done write would ever be tested.
    if workload == Workload::Coverable && profile.instance.is_some() { 48 } else { 8 }
}

fn within(flag: &str, count: usize, most: usize) -> Result<usize> {
    let usable = (1..=most).contains(&count).then_some(count);
    usable.ok_or_else(|| bad_input!("{flag} must be from 1 to {most}, not {count}"))
}

fn joined(items: &[impl ToString], separator: &str) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

fn choose_workload(profile: &Profile, name: Option<&str>) -> Result<Workload> {
    let named = name.map(str::parse).transpose().map_err(exit::bad_input)?;
    let workload = named.or(profile.workloads.first().copied());
    workload.filter(|workload| profile.workloads.contains(workload)).ok_or_else(|| {
        bad_input!(
            "{} cannot serve the workload {}; it can serve {}",
            profile.name,
            name.unwrap_or_default(),
            joined(&profile.workloads, ", ")
        )
    })
}

fn choose_faults(profile: &Profile, names: Option<&str>) -> Result<Vec<Fault>> {
    let possible =
        |fault: &Fault| profile.faults.contains(fault) && fault.least_nodes() <= profile.nodes;
    let Some(names) = names else {
        return Ok(profile.default_faults.iter().copied().filter(possible).collect());
    };
    let all: Vec<_> = Fault::ALL.iter().copied().filter(possible).collect();
    let mut faults = Vec::new();
    for name in names.split(',') {
        match name.trim().to_lowercase().as_str() {
            "none" => {}
            "all" => faults.extend(all.iter().filter(|&&fault| fault < Fault::Wipe)),
            _ => faults.push(name.parse().map_err(exit::bad_input)?),
        }
    }
    if let Some(fault) = faults.iter().find(|fault| !possible(fault)) {
        let why = match profile.faults.contains(fault) {
            true => format!("{fault} needs at least {} nodes", fault.least_nodes()),
            false => profile.refusal(*fault),
        };
        let choices = if all.is_empty() { "none".to_owned() } else { joined(&all, ", ") };
        return Err(bad_input!("{why}; here --nemesis takes {choices}"));
    }
    if faults.contains(&Fault::Corrupt) && profile.tolerated == 0 {
        return Err(bad_input!(
            "corrupt strikes at most t nodes, and t is 0 here, since no store can get back a lost \
             file that has no copy; to see whether it notices the damage, add --faults 1"
        ));
    }
    faults.sort();
    faults.dedup();
    Ok(faults)
}

/// Refuses now a model that could not read the history afterwards.
fn choose_model(plan: Plan, promised: Model, name: Option<&str>) -> Result<Model> {
    let model = name.map_or(Ok(promised), str::parse).map_err(exit::bad_input)?;
    let plan = plan.with_file_size(16);
    let mut generator = plan.generator(0, Role::Both);
    let sample =
        (0..64).map(|process| plan.record(generator.next_operation().1.invocation(process)));
    match quorate_checker::check(&History::from_events(sample)?, model) {
        Ok(_) => Ok(model),
        Err(error) => Err(bad_input!(
            "the model {model} cannot judge the workload {} ({}); {promised} can",
            plan.workload,
            error.cause()
        )),
    }
}

//! What the flags of a hunt come to for one store.

use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use quorate_nemesis::Fault;
use quorate_reports::Results;
use quorate_reports::hunt::Hunt;
use quorate_stores::{ClockRefused, Definition, DiskRefused, Origin, WATCHED_DISK};
use serde_json::{Map, Value as Json, json};

use super::flags::HuntFlags;
use super::palette::Palette;
use crate::flags::command_line;
use crate::run::{RunFlags, Settings};

pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(300);
const LONGEST_SHRINK: Duration = Duration::from_secs(300);
const MAX_JOBS: usize = 256;

/// A store, and all that is known of its hunt before it starts.
pub(crate) struct Subject {
    pub(super) store: Definition,
    /// What each trial shares with a run.
    pub(super) settings: Settings,
    /// Those of its faults that have not turned out to be beyond reach.
    faults: Mutex<Vec<Fault>>,
    pub(super) flags: HuntFlags,
}

impl Subject {
    pub(crate) fn new(store: Definition, flags: &HuntFlags) -> Result<Subject> {
        let profile = &store.profile;
        if flags.jobs.is_some_and(|jobs| !(1..=MAX_JOBS).contains(&jobs)) {
            return Err(bad_input!("--jobs must be from 1 to {MAX_JOBS}"));
        }
        if flags.time_limit.is_some_and(|limit| limit.is_zero()) {
            return Err(bad_input!("--time-limit must be more than 0, such as 10m"));
        }
        let is_harmless = |fault: &&Fault| {
            !matches!(fault, Fault::Wipe | Fault::Corrupt) && fault.least_nodes() <= profile.nodes
        };
        let harmless = profile.faults.iter().filter(is_harmless).map(|fault| fault.name());
        let harmless = harmless.chain(["none"]).collect::<Vec<_>>().join(",");
        let as_for_a_run = RunFlags {
            nemesis: Some(flags.nemesis.clone().unwrap_or(harmless)),
            workload: flags.workload.clone(),
            model: flags.model.clone(),
            isolation: flags.isolation,
            timeout: flags.timeout,
            seed: flags.seed,
            ..RunFlags::default()
        };
        let settings = Settings::new(profile, &as_for_a_run)?;
        Ok(Subject {
            faults: settings.faults.clone().into(),
            settings,
            store,
            flags: flags.clone(),
        })
    }

    pub(super) fn palette(&self) -> Palette {
        Palette(self.faults.lock().clone())
    }

    /// With only the faults that are within reach.
    pub(super) fn settings(&self) -> Settings {
        let mut settings = self.settings.clone();
        settings.faults = self.palette().0;
        settings
    }

    /// Does without the faults that a cluster has refused with `error`, unless the user named them.
    /// Says whether another start is worth trying.
    pub(super) fn give_up_faults(&self, error: &anyhow::Error) -> bool {
        let refused = match () {
            () if self.flags.nemesis.is_some() => return false,
            () if error.is::<DiskRefused>() => WATCHED_DISK,
            () if error.is::<ClockRefused>() => &[Fault::Clock],
            () => return false,
        };
        let given_up = self.faults.lock().extract_if(.., |it| refused.contains(it)).count() > 0;
        given_up.then(|| note!("warning: the hunt goes on with fewer faults: {error:#}"));
        given_up
    }

    pub(super) fn announce(&self) {
        let Settings { profile, plan, .. } = &self.settings;
        let (name, nodes, nemesis) = (&profile.name, profile.nodes, self.settings.nemesis());
        note!(
            "{name}: nodes {nodes}, workload {}, nemesis {nemesis}, seed {}",
            plan.workload,
            plan.seed
        );
    }

    /// `results` as those of `hunt`.
    pub(super) fn complete(&self, mut results: Results, hunt: Hunt) -> Results {
        results.seed = Some(self.settings.plan.seed);
        results.settings = self.to_json();
        results.command = Some(self.command());
        let figures = [
            ("trials", hunt.trials),
            ("faults", hunt.faults.values().sum()),
            ("changes_of_leader", hunt.leader_changes),
        ];
        results
            .statistics
            .figures
            .extend(figures.map(|(name, count)| (name.to_owned(), count.into())));
        results.hunt = Some(hunt);
        results
    }

    pub(super) fn time_limit(&self) -> Duration {
        self.flags.time_limit.unwrap_or(TIME_LIMIT)
    }

    /// For a finding that took `spent`.
    pub(super) fn shrink_limit(&self, spent: Duration) -> Duration {
        let left = self.time_limit().saturating_sub(spent);
        self.flags.shrink_limit.unwrap_or(left.max(self.time_limit() / 4).min(LONGEST_SHRINK))
    }

    /// The command that repeats the hunt.
    pub(super) fn command(&self) -> String {
        let profile = &self.settings.profile;
        let mut words = vec!["hunt".to_owned()];
        words.extend(match &profile.origin {
            Origin::File(path) => ["--store".to_owned(), path.to_string_lossy().into_owned()],
            _ => ["--backend".to_owned(), profile.name.clone()],
        });
        words.extend(profile.flags());
        for (name, value) in
            self.given().into_iter().chain([("seed", self.settings.plan.seed.to_string())])
        {
            words.extend([format!("--{name}"), value]);
        }
        command_line(&words)
    }

    /// The settings as `results.json` holds them.
    fn to_json(&self) -> Map<String, Json> {
        let mut settings = self.settings().to_json();
        settings.retain(|name, _| !["concurrency", "keys", "rate"].contains(&&**name));
        settings.insert("time_limit".to_owned(), json!(spell(self.time_limit())));
        settings
            .extend(self.flags.shard.map(|shard| ("shard".to_owned(), json!(shard.to_string()))));
        settings
    }

    fn given(&self) -> Vec<(&'static str, String)> {
        let flags = &self.flags;
        let given = [
            ("nemesis", flags.nemesis.clone()),
            ("workload", flags.workload.clone()),
            ("model", flags.model.clone()),
            ("isolation", flags.isolation.map(|level| level.to_string())),
            ("time-limit", Some(spell(self.time_limit()))),
            ("shrink-limit", flags.shrink_limit.map(spell)),
            ("timeout", flags.timeout.map(spell)),
            ("jobs", flags.jobs.map(|jobs| jobs.to_string())),
            ("shard", flags.shard.map(|shard| shard.to_string())),
        ];
        given.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

pub(super) fn spell(span: Duration) -> String {
    humantime::format_duration(span).to_string().replace(' ', "")
}

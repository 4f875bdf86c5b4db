//! One run: a cluster, a load, faults, and a verdict on what the clients saw.

mod at_risk;
mod clients;
pub(crate) mod execution;
pub(crate) mod faults;
mod flags;
mod judge;
mod key_rotation;
mod phases;
mod progress;
mod rate_limit;
pub(crate) mod recorder;
pub(crate) mod session;
mod settings;
mod signals;
mod slow_updates;
pub(crate) mod smoke;
mod summary;

use std::path::Path;
use std::time::SystemTime;

use anyhow::Result;
use quorate_checker::Verdict;
use quorate_history::Reader;
use quorate_reports::{Report, Results};
use quorate_stores::Definition;
use tokio_util::sync::CancellationToken;

pub(crate) use self::flags::RunFlags;
use self::recorder::Recorder;
pub(crate) use self::settings::Settings;
pub(crate) use self::signals::watch_signals;
use crate::out;

pub(crate) const HISTORY: &str = "history.jsonl";

/// Why the run broke down, unless it proved a violation, which stands whatever went wrong besides.
pub(crate) fn verdict(results: Results) -> Result<Verdict> {
    match (results.judgement.verdict, results.error) {
        (verdict @ Verdict::Invalid, _) | (verdict, None) => Ok(verdict),
        (_, Some(error)) => Err(anyhow::Error::msg(error)),
    }
}

/// Runs a whole test and prints its summary. If the run itself broke down, the results say how.
pub(crate) fn test(
    store: &Definition,
    flags: &RunFlags,
    interrupt: CancellationToken,
) -> Result<Results> {
    let settings = Settings::new(&store.profile, flags)?;
    let dir = out::claim(flags.out.as_deref(), &settings.profile.name)?;
    let recorder = Recorder::create(&dir.join(HISTORY))?;
    save_schedule(&dir, &settings)?;
    summary::announce(&settings);
    raise_descriptor_limit();

    let started = SystemTime::now();
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(phases::run(store, &settings, recorder, &dir, interrupt));
    drop(runtime);

    let history = Reader::new().max_size(u64::MAX).open(dir.join(HISTORY))?;
    let mut results = judge::judge(&history, &settings, &outcome)?;
    results.set_started(started);
    results.seed = Some(settings.plan.seed);
    results.settings = settings.to_json();
    results.command = Some(settings.command());
    results.error = outcome.error.map(|error| format!("{error:#}"));
    if let Some(bytes) = outcome.bytes_between_nodes {
        results.statistics.figures.insert("bytes_between_nodes".to_owned(), bytes.into());
    }
    // First, so that a full disk cannot hide the verdict.
    summary::conclude(&results, &history);
    let written = Report::new(&results, &history).write_run(&dir);
    if written.is_ok() {
        summary::point_to(&dir, &settings);
    }
    // Last, since what went wrong is what the user must read.
    let errors = results.error.take().into_iter().chain(written.err().map(|it| it.to_string()));
    for error in errors {
        note!("quorate: {error}");
        results.error.get_or_insert(error);
    }
    Ok(results)
}

fn save_schedule(dir: &Path, settings: &Settings) -> Result<()> {
    let (seed, steps) = (settings.plan.seed, serde_json::to_string(&settings.schedule.steps)?);
    out::write(
        &dir.join("faults.json"),
        format!("{{\"format\":1,\"seed\":{seed},\"steps\":{steps}}}\n"),
    )
}

/// The links of S nodes take some 5·S² descriptors, and the usual soft limit is 1024.
pub(crate) fn raise_descriptor_limit() {
    use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};
    if let Ok((soft, hard)) = getrlimit(RLIMIT_NOFILE) {
        let _ = setrlimit(RLIMIT_NOFILE, hard.min(65_536).max(soft), hard);
    }
}

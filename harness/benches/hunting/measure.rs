//! One command on one bug with one seed.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use quorate_checker::Verdict;
use quorate_history::{Event, History};
use quorate_reports::Results;
use serde::{Deserialize, Serialize};

use crate::QUORATE;

const REPLAYS: u32 = 4;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Measurement {
    pub(crate) limit_s: f64,
    /// The time to the first violation, if there was one.
    pub(crate) caught_s: Option<f64>,
    /// Why the command gave no verdict, as when a node crashed.
    pub(crate) error: Option<String>,
    pub(crate) shrunk: Option<Shrunk>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Shrunk {
    pub(crate) faults: u64,
    /// How many of how many single plays failed, and of how many `quorate replay`s.
    pub(crate) plays: [u32; 2],
    pub(crate) replays: [u32; 2],
    pub(crate) recipe: Vec<String>,
}

fn quorate(
    words: &[&str],
    store: &[String],
    seed: u64,
    limit: Duration,
    out: &Path,
) -> Result<Results> {
    let mut command = Command::new(QUORATE);
    command.args(words).args(store).arg(format!("--seed={seed}"));
    let ended = command
        .arg(format!("--time-limit={}", limit.as_secs_f64()))
        .arg("--out")
        .arg(out)
        .output()?;
    let said = String::from_utf8_lossy(&ended.stderr).into_owned();
    Results::read(out.join("results.json")).context(said)
}

/// The time counts from the command's start, so it has the measuring of the store in it.
pub(crate) fn hunt(
    store: &[String],
    seed: u64,
    limit: Duration,
    shrink: Duration,
) -> Result<Measurement> {
    let (out, flag) = (tempfile::tempdir()?, format!("--shrink-limit={}", shrink.as_secs_f64()));
    let results = quorate(&["hunt", &flag], store, seed, limit, out.path())?;
    let findings = results.hunt.context("the results are not a hunt's")?.findings;
    let mut measured = Measurement {
        limit_s: limit.as_secs_f64(),
        error: results.error,
        ..Measurement::default()
    };
    let Some(finding) = findings.into_iter().find(|it| it.kind == "violation") else {
        return Ok(measured);
    };
    measured.caught_s = Some(finding.found_s);
    if !shrink.is_zero() {
        let mut repeated = 0;
        let mut replay = Command::new(QUORATE);
        replay.args(["replay", "--jobs=2"]).arg(out.path());
        replay.stdout(Stdio::null()).stderr(Stdio::null());
        for mut replay in (0..REPLAYS).map(|_| replay.spawn()).collect::<Result<Vec<_>, _>>()? {
            let status = replay.wait()?;
            ensure!(status.code() != Some(254), "the recipe was refused");
            repeated += u32::from(status.code() == Some(1));
        }
        let (plays, replays) = ([finding.repeats, finding.plays], [repeated, REPLAYS]);
        measured.shrunk =
            Some(Shrunk { faults: finding.faults, plays, replays, recipe: finding.recipe });
    }
    Ok(measured)
}

/// A run gives its verdict only at its end. It is credited with the shortest part of its history
/// that is invalid, as if it had been checked at every moment.
pub(crate) fn run(store: &[String], seed: u64, limit: Duration) -> Result<Measurement> {
    let out = tempfile::tempdir()?;
    let results = quorate(&["run", "--nemesis=all"], store, seed, limit, out.path())?;
    let mut measured = Measurement {
        limit_s: limit.as_secs_f64(),
        error: results.error,
        ..Measurement::default()
    };
    if results.judgement.verdict == Verdict::Invalid {
        let (model, text) = (
            results.judgement.model.parse()?,
            std::fs::read_to_string(out.path().join(results.file))?,
        );
        let events = text.lines().map(serde_json::from_str).collect::<Result<Vec<Event>, _>>()?;
        let is_sound = |&count: &usize| {
            let history = History::from_events(events[..count].iter().cloned());
            let judgement = history.and_then(|history| quorate_checker::check(&history, model));
            !judgement.is_ok_and(|judgement| judgement.verdict == Verdict::Invalid)
        };
        let first = (1..events.len()).collect::<Vec<_>>().partition_point(is_sound);
        measured.caught_s = events[first].time.map(|ns| ns as f64 / 1e9);
    }
    Ok(measured)
}

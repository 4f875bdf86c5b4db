//! The simulator's benchmark: schedules a second, and the time to a first violation beside
//! `stateright`'s search of the same state machines, judged by the same checker.
//!
//! Everything runs on one thread, and times are CPU time.

use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar};
use quorate_backends::registry::{BACKENDS, Backend, ClusterConfig};
use quorate_checker::Verdict;
use quorate_reports::Table;

use super::Measurements;
use crate::exhaustive::{Scope, Traversal};
use crate::search::RandomSearch;
use crate::setup::{Setup, cluster};
use crate::{Error, Result};

/// Writers and readers: three clients, in the first split at which a backend is caught.
const CLIENTS: [(usize, usize); 2] = [(2, 1), (1, 2)];
const SERVERS: usize = 5;
/// A backend that survives this many schedules is not caught.
const MAX_SCHEDULES: u64 = 20_000;

/// How much to measure.
pub struct Effort {
    /// For each sound backend.
    pub schedules: u64,
    /// For each broken backend.
    pub seeds: u64,
    /// For each search by `stateright`.
    pub time_limit: Duration,
}

pub fn run(
    backends: &[String],
    effort: &Effort,
    seed: u64,
    begin: impl Fn(&str),
) -> Result<Measurements> {
    let named = backends.iter().map(|name| Backend::named(name));
    let mut backends = named.collect::<Result<Vec<_>, _>>().map_err(Error::bad_input)?;
    if backends.is_empty() {
        backends.extend(BACKENDS);
    }
    let mut data = Table::new(["backend", "measure", "value"]);
    let mut rates = Table::new(["backend", "schedules/s", "operations/s", "messages/s"]);
    let mut races =
        Table::new(["backend", "W, R", "sim", "stateright", "ratio", "reduced", "ratio"]);
    let one_thread =
        rayon::ThreadPoolBuilder::new().num_threads(1).build().map_err(Error::failed)?;
    for backend in backends {
        begin(backend.name);
        let (table, row) = match backend.broken {
            true => (&mut races, one_thread.install(|| race(backend, effort, seed, &mut data))?),
            false => (&mut rates, one_thread.install(|| rate(backend, effort, seed, &mut data))?),
        };
        table.push([backend.name.to_owned()].into_iter().chain(row));
    }
    let summary = format!(
        "On one core, with each backend's defaults:\n\n{}\n\
         CPU time to the first violation, with {SERVERS} servers and 3 clients. stateright has the \
         best of its\ndepth-first and breadth-first searches of 1 and 2 operations a client, \
         message by message, and\nthen with the reduction that --exhaustive makes:\n\n{}",
        rates.markdown(),
        races.markdown()
    );
    Ok(Measurements { data, summary, plot: None, verdict: Verdict::Valid })
}

fn rate(backend: &Backend, effort: &Effort, seed: u64, data: &mut Table) -> Result<Vec<String>> {
    let setup = Setup::new(backend.name, &ClusterConfig::default(), None, None)?;
    let (search, seconds) = timed(|| RandomSearch::general(&setup, seed, effort.schedules))?;
    if search.failure.is_some() {
        let command = format!("quorate sim --backend {} --seed {seed}", backend.name);
        return Err(Error::Failed(format!("{} fails; see `{command}`", backend.name)));
    }
    let totals = search.totals;
    let counts = [
        ("schedules_per_second", totals.schedules),
        ("operations_per_second", totals.operations),
        ("messages_per_second", totals.messages),
    ];
    let rates = counts.map(|(measure, count)| {
        let rate = (count as f64 / seconds) as u64;
        data.push([backend.name, measure, &rate.to_string()]);
        HumanCount(rate).to_string()
    });
    Ok(rates.into())
}

fn race(backend: &Backend, effort: &Effort, seed: u64, data: &mut Table) -> Result<Vec<String>> {
    // The impossibility proofs ask for four clients, so only for them is a bound waived.
    let splits = [false, true].into_iter().flat_map(|waived| CLIENTS.map(|split| (split, waived)));
    for ((writers, readers), waived) in splits {
        let mut config = cluster(SERVERS, None, Some(writers), readers);
        config.beyond_bounds = waived;
        let Ok(setup) = Setup::new(backend.name, &config, None, None) else { continue };
        let Some(ours) = median_time(&setup, seed, effort.seeds)? else { continue };
        data.push([backend.name, "sim_seconds", &format!("{ours:.6}")]);
        let mut row = vec![format!("{writers}, {readers}"), milliseconds(ours)];
        for (measure, late_replies) in [("stateright_seconds", true), ("reduced_seconds", false)] {
            let (found, theirs) = best_search(&setup, late_replies, seed, effort.time_limit)?;
            let over = if found { "" } else { "> " };
            data.push([backend.name, measure, &format!("{over}{theirs:.6}")]);
            row.push(format!("{over}{}", milliseconds(theirs)));
            row.push(format!("{over}{:.1}", theirs / ours));
        }
        return Ok(row);
    }
    Ok(["-", "not caught", "-", "-", "-", "-"].map(str::to_owned).into())
}

/// `None` if some seed finds nothing.
fn median_time(setup: &Setup, seed: u64, seeds: u64) -> Result<Option<f64>> {
    let mut times = Vec::new();
    for offset in 0..seeds {
        let (search, seconds) =
            timed(|| RandomSearch::general(setup, seed.wrapping_add(offset), MAX_SCHEDULES))?;
        if search.failure.is_none() {
            return Ok(None);
        }
        times.push(seconds);
    }
    times.sort_by(f64::total_cmp);
    Ok(Some(times[times.len() / 2]))
}

/// Whether `stateright` found a violation, and its best time; or else the least time after which a
/// search that might have was stopped.
fn best_search(
    setup: &Setup,
    late_replies: bool,
    seed: u64,
    limit: Duration,
) -> Result<(bool, f64)> {
    let (mut best, mut stopped) = (None::<f64>, None::<f64>);
    for traversal in [Traversal::DepthFirst, Traversal::BreadthFirst] {
        for operations in [1, 2] {
            let setup = setup.clone();
            let scope = Scope { setup, operations, client_faults: 1, late_replies, seed };
            // A search that is well behind the best so far cannot matter.
            let limit = best.map_or(limit, |best| limit.min(Duration::from_secs_f64(4.0 * best)));
            let (deadline, bar) = (Some(Instant::now() + limit), ProgressBar::hidden());
            let (coverage, seconds) = timed(|| Ok(scope.explore(traversal, 1, deadline, &bar)))?;
            let record = if coverage.failure.is_some() { &mut best } else { &mut stopped };
            if coverage.failure.is_some() || coverage.timed_out {
                *record = Some(record.map_or(seconds, |before| before.min(seconds)));
            }
        }
    }
    Ok((best.is_some(), best.or(stopped).unwrap_or(f64::INFINITY)))
}

fn milliseconds(seconds: f64) -> String {
    format!("{:.*} ms", if seconds < 0.01 { 2 } else { 0 }, seconds * 1000.0)
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let before = cpu_seconds()?;
    let result = work()?;
    Ok((result, cpu_seconds()? - before))
}

fn cpu_seconds() -> Result<f64> {
    use nix::sys::resource::{UsageWho, getrusage};
    use nix::sys::time::TimeValLike;
    let usage = getrusage(UsageWho::RUSAGE_SELF).map_err(Error::failed)?;
    Ok((usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6)
}

//! `quorate suite`: many cases, each held to the verdict that it should give.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::Result;
use quorate_reports::SuiteResults;

use super::{hunt, run, sim};
use crate::exit::{self, Exit};
use crate::flags::{Shard, parse_shard};
use crate::suite::{Job, RESULTS, Suite, claim, exit_for, matrix, pool};

/// Run a matrix of real and simulated cases, each with the verdict that it should give
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate suite suites/smoke.toml
  quorate suite suites/nightly.toml --shard 2/4 --out shard-2
  quorate suite suites/nightly.toml --only etcd --dry-run

A suite file:
  [[run]]                               # or [[hunt]] or [[sim]]; keys are flags, lists are axes
  backend = [\"mwabd\", \"vmwabd\"]
  nemesis = [\"kill\", \"kill,partition\"]
  seeds = 2
  expect = \"valid\"

Exit codes: 0 every expectation met, 1 some case gave something else, 2 interrupted.")]
pub(crate) struct Args {
    /// The suite, in TOML
    file: PathBuf,
    /// Run only the Ith of N even parts, counted from 1
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    shard: Option<Shard>,
    /// Where to write; an interrupted suite there is resumed [default: a new directory under runs/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Cases to run at once [default: the file's `jobs`, or one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// The seed from which the cases' seeds come [default: the file's]
    #[arg(long)]
    seed: Option<u64>,
    /// The date that the shards of one run share [default: today, in UTC]
    #[arg(long, value_name = "YYYY-MM-DD", value_parser = parse_night)]
    night: Option<String>,
    /// The version under test, such as a commit, for the site to show
    #[arg(long, value_name = "TEXT")]
    revision: Option<String>,
    /// Keep only the cases whose name holds this
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    /// Check and list the cases, and run none; with --out, record them all as missing
    #[arg(long)]
    dry_run: bool,
}

fn parse_night(text: &str) -> Result<String, &'static str> {
    let midnight = humantime::parse_rfc3339(&format!("{text}T00:00:00Z"));
    midnight.map(|_| text.to_owned()).map_err(|_| "write a date such as 2026-01-31")
}

fn today() -> String {
    humantime::format_rfc3339(SystemTime::now()).to_string().chars().take(10).collect()
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let suite = Suite::read(&args.file).map_err(exit::bad_input)?;
    let earlier = args.out.as_ref().map(|out| out.join(RESULTS)).filter(|path| path.exists());
    let earlier = earlier.map(|path| {
        let refused = |error| bad_input!("{error}; give --out a new directory");
        SuiteResults::read(path).map_err(refused)
    });
    let (mut results, jobs) = plan(&args, &suite, earlier.transpose()?.as_ref())?;
    if args.dry_run {
        for case in results.pending() {
            say!("{}: expect {}\n  {}", case.name.escape_debug(), case.expect, case.command);
        }
        if args.out.is_none() {
            return Ok(Exit::Valid);
        }
    }

    let (out, _lock) = claim(args.out.as_deref(), &mut results)?;
    results.write(&out)?;
    if args.dry_run {
        return Ok(Exit::Valid);
    }
    let pending: Vec<_> = results.pending().map(|case| &jobs[case.index]).collect();
    let total = results.cases.len() + pending.len();
    if !results.cases.is_empty() {
        let done = results.cases.len();
        note!("{} holds {done} of the {total} results already; those stand", out.display());
        results.failures().for_each(|result| say!("{result}"));
    }
    let cores = std::thread::available_parallelism().ok();
    let at_once = args.jobs.or(suite.jobs).or(cores).map_or(1, NonZeroUsize::get);
    note!("{}: {total} cases, {at_once} at a time, into {}", suite.name, out.display());
    pool::run(&pending, at_once, &out, |result| {
        say!("{result}");
        results.record(result);
        Ok(results.write(&out)?)
    })?;

    say!("{}: {}\n{}", suite.name, results.tally(), out.join("index.html").display());
    if results.pending().next().is_some() {
        note!("interrupted; to resume, run the same command with --out {}", out.display());
    }
    Ok(exit_for(&results))
}

/// A suite that is resumed keeps its night and its seed, even after midnight.
fn plan(
    args: &Args,
    suite: &Suite,
    earlier: Option<&SuiteResults>,
) -> Result<(SuiteResults, Vec<Job>)> {
    let night = args.night.clone().or(earlier.map(|earlier| earlier.night.clone()));
    let night = night.unwrap_or_else(today);
    let of_night = || night.replace('-', "").parse().unwrap_or_default();
    let seed = args.seed.or(earlier.and_then(|earlier| earlier.seed));
    let seed = seed.or(suite.seed).unwrap_or_else(of_night);
    let thorough = args.dry_run && args.out.is_none();
    let mut jobs =
        matrix::jobs(suite, seed, &|flags| validate(flags, thorough)).map_err(exit::bad_input)?;
    if let Some(only) = &args.only {
        jobs.retain(|job| job.case.name.contains(only));
        if jobs.is_empty() {
            return Err(bad_input!("no case's name holds {only:?}; --dry-run lists them"));
        }
    }
    for (index, job) in jobs.iter_mut().enumerate() {
        job.case.index = index;
        job.case.shard = index % args.shard.map_or(1, |shard| shard.count) + 1;
    }
    let cases = jobs.iter().map(|job| job.case.clone()).collect();
    let mut results = SuiteResults::new(&suite.name, &night, Some(seed), cases);
    results.shard = args.shard.filter(|shard| shard.count > 1).map(|shard| shard.index);
    results.revision.clone_from(&args.revision);
    Ok((results, jobs))
}

/// Parses the arguments of a case, of which the first is its command, as that would.
fn parse<A: clap::Args>(args: &[String]) -> Result<A, clap::Error> {
    let parser = A::augment_args(clap::Command::new("case").disable_help_flag(true));
    A::from_arg_matches(&parser.try_get_matches_from(args)?)
}

/// Refuses a case's flags if they are malformed, and with `thorough` if they could not be run.
///
/// Only a listing is thorough. In a night's run, one such case is an error and the others go on.
fn validate(args: &[String], thorough: bool) -> Result<(), clap::Error> {
    let runnable = match args[0].as_str() {
        "run" => parse(args).map(|args: run::Args| thorough.then(|| args.validate()))?,
        "hunt" => parse(args).map(|args: hunt::Args| thorough.then(|| args.subject().map(drop)))?,
        _ => parse(args).map(|args: sim::Args| thorough.then(|| args.setup().map(drop)))?,
    };
    let refuse = |cause| clap::Error::raw(clap::error::ErrorKind::ValueValidation, cause);
    runnable.unwrap_or(Ok(())).map_err(refuse)
}

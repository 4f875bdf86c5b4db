//! `quorate sim` and `quorate replay`: the protocols in one thread, under an adversary.

mod adversary;
pub(crate) mod agenda;
mod diagram;
pub(crate) mod dice;
pub(crate) mod exhaustive;
mod finding;
pub(crate) mod judge;
pub(crate) mod run;
mod schedule;
pub(crate) mod search;
pub(crate) mod setup;
pub(crate) mod shrink;
pub(crate) mod step;
mod story;
mod tactics;
#[cfg(test)]
mod tests;
pub(crate) mod world;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use clap::builder::RangedU64ValueParser;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use quorate_backends::registry::Roles;
use quorate_checker::{Judgement, Verdict};
use quorate_workloads::Workload;
use serde_json::{Map, json};

use crate::cli::{ClusterArgs, claim_out, fresh_seed, parse_duration};
use crate::exit::Exit;
use exhaustive::{MAX_ROUNDS, Scope, Walk};
use finding::Finding;
use run::Run;
use schedule::Schedule;
use search::Search;
use setup::Setup;

/// Search a protocol's schedules for one that breaks it, and shrink that one
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate sim --backend w1r1                     find a failure, shrink it and save it under runs/
  quorate sim --backend cwfr --schedules 1000000 --seed 7
  quorate sim --backend fast --nodes 4 --faults 1 --readers 2 --beyond-bounds
  quorate sim --backend abd --exhaustive --readers 1 --operations 2")]
pub(crate) struct Args {
    /// The protocol; `quorate list` shows them
    #[arg(long, value_name = "NAME", default_value = "vmwabd")]
    backend: String,
    #[command(flatten)]
    cluster: ClusterArgs,
    /// The mix of operations [default: the backend's own]
    #[arg(long, value_name = "NAME")]
    workload: Option<Workload>,
    /// What to check [default: what the backend promises]
    #[arg(long, value_name = "NAME")]
    model: Option<quorate_checker::Model>,
    /// How many random schedules to play, unless one fails
    #[arg(long, value_name = "N", default_value_t = 100_000, conflicts_with = "exhaustive")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1 << 48))]
    schedules: u64,
    /// Decides every schedule [default: a new one, which is printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Stop after this long, with the verdict unknown unless a failure was found [default: none]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    time_limit: Option<Duration>,
    /// A new directory for the results [default: one under runs/, for a failure only]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    scope: ScopeArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Exhaustive search")]
struct ScopeArgs {
    /// Explore every schedule of a small configuration: by default 3 servers and 3 clients
    #[arg(long)]
    exhaustive: bool,
    /// Operations for each client
    #[arg(long, value_name = "N", default_value_t = 1, requires = "exhaustive")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=100))]
    operations: usize,
    /// Timeouts and restarts of clients, in all
    #[arg(long, value_name = "N", default_value_t = 1, requires = "exhaustive")]
    client_faults: usize,
    /// Let replies wait, where by default each arrives at once or never; many more states
    #[arg(long, requires = "exhaustive")]
    late_replies: bool,
}

/// Play a saved schedule again, and judge it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate replay runs/found/schedule.json              print the violation again
  quorate replay runs/found/schedule.json --out again  and write the same history.jsonl")]
pub(crate) struct ReplayArgs {
    /// A schedule.json, or the directory that holds one
    file: PathBuf,
    /// A new directory for the history and the report [default: write nothing]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let setup = args.setup()?;
    let seed = args.seed.unwrap_or_else(fresh_seed);
    let out = args.out.as_deref().map(|out| claim_out(Some(out), "")).transpose()?;
    let deadline = args.time_limit.map(|limit| Instant::now() + limit);
    say!("simulating {}, seed {seed}", setup.describe());

    let scope = args.scope(&setup, seed);
    let mut finding = Finding {
        setup: &setup,
        seed: Some(seed),
        command: args.command(&setup, seed),
        started: SystemTime::now(),
        judgement: Judgement::new(setup.model.name(), Vec::new()),
        run: None,
        figures: Map::new(),
    };
    let failure = match &scope {
        Some(scope) => exhaust(scope, deadline, &mut finding)?,
        None => sample(&setup, seed, args.schedules, deadline, &mut finding)?,
    };
    if let Some(failure) = failure {
        let (ops, steps) = shrink::size(&failure);
        let run = shrink::shrink(failure)?;
        let (fewer_ops, fewer_steps) = shrink::size(&run);
        say!("shrunk: operations {ops} to {fewer_ops}, steps {steps} to {fewer_steps}");
        finding.figures.insert("shrunk_operations".to_owned(), json!(fewer_ops));
        finding.judgement = judge::judge(&run)?;
        finding.run = Some(run);
    }
    finding.print()?;
    let verdict = finding.judgement.verdict;
    match out {
        Some(out) => finding.save(&out)?,
        None if verdict == Verdict::Invalid => {
            finding.save(&claim_out(None, &format!("sim-{}", setup.instance.backend.name))?)?;
        }
        None => {}
    }
    Ok(verdict.into())
}

pub(crate) fn replay(args: ReplayArgs) -> Result<Exit> {
    let file = if args.file.is_dir() { args.file.join("schedule.json") } else { args.file };
    let schedule = Schedule::open(&file)?;
    let run = schedule.play()?;
    let out = args.out.as_deref().map(|out: &Path| claim_out(Some(out), "")).transpose()?;
    let (ops, steps) = shrink::size(&run);
    say!("replayed {}: operations {ops}, steps {steps}", schedule.setup.describe());
    let finding = Finding {
        setup: &schedule.setup,
        seed: schedule.seed,
        command: vec!["replay".to_owned(), file.display().to_string()],
        started: SystemTime::now(),
        judgement: judge::judge(&run)?,
        run: Some(run),
        figures: Map::new(),
    };
    finding.print()?;
    out.map(|out| finding.save(&out)).transpose()?;
    Ok(finding.judgement.verdict.into())
}

impl Args {
    fn setup(&self) -> Result<Setup> {
        let setup = |wishes: &_| Setup::new(&self.backend, wishes, self.workload, self.model);
        let wishes = self.cluster.wishes();
        if !self.scope.exhaustive {
            return setup(&wishes);
        }
        // Whatever the user left open is made as small as the backend allows and still telling.
        let sizes = [(3, 1, 2), (3, 2, 1), (3, 2, 2), (5, 1, 2), (5, 2, 1)];
        let several_writers = setup(&wishes)
            .is_ok_and(|setup| setup.instance.roles.is_none_or(|roles| roles.writers > 1));
        let sizes = sizes.into_iter().filter(|&(_, writers, _)| (writers > 1) == several_writers);
        let small = sizes.map(|(nodes, writers, readers)| {
            let mut small = wishes.clone();
            small.nodes = wishes.nodes.or(wishes.quorums.is_none().then_some(nodes));
            small.writers = wishes.writers.or(Some(writers));
            small.readers = wishes.readers.or(Some(readers));
            small
        });
        small.filter_map(|small| setup(&small).ok()).next().map_or_else(|| setup(&wishes), Ok)
    }

    fn scope(&self, setup: &Setup, seed: u64) -> Option<Scope> {
        let ScopeArgs { exhaustive, operations, client_faults, late_replies } = self.scope;
        let roles = setup::cast(setup.roles().unwrap_or(Roles { writers: 2, readers: 1 }));
        let setup = setup.clone();
        exhaustive.then_some(Scope { setup, roles, operations, client_faults, late_replies, seed })
    }

    fn command(&self, setup: &Setup, seed: u64) -> Vec<String> {
        let ScopeArgs { exhaustive, operations, client_faults, late_replies } = self.scope;
        let search = if exhaustive {
            let late = if late_replies { "--late-replies" } else { "" };
            format!("--exhaustive --operations {operations} --client-faults {client_faults} {late}")
        } else {
            format!("--schedules {}", self.schedules)
        };
        let rest = format!("{search} --seed {seed}");
        let rest = rest.split_whitespace().map(str::to_owned);
        std::iter::once("sim".to_owned()).chain(setup.flags()).chain(rest).collect()
    }
}

/// Plays random schedules, and notes in `finding` what they held.
fn sample<'a>(
    setup: &'a Setup,
    seed: u64,
    schedules: u64,
    deadline: Option<Instant>,
    finding: &mut Finding<'_>,
) -> Result<Option<Run<'a>>> {
    let style = ProgressStyle::with_template("{wide_bar} {human_pos} schedules, {eta} left")?;
    let bar = ProgressBar::new(schedules).with_style(style);
    let mut search = Search::default();
    search.advance(setup, seed, schedules, deadline, |played| bar.set_position(played))?;
    bar.finish_and_clear();

    let Search { tally, failure, doubt } = search;
    finding.figures = serde_json::from_value(json!(tally))?;
    let (played, seconds) = (HumanCount(tally.schedules), bar.elapsed().as_secs_f64());
    if failure.is_some() {
        say!("schedule {played} fails, after {seconds:.2} s");
        return Ok(failure);
    }
    let [operations, messages, crashes, restarts, client_restarts, timeouts] = [
        tally.operations,
        tally.messages,
        tally.server_crashes,
        tally.server_restarts,
        tally.client_restarts,
        tally.timeouts,
    ]
    .map(HumanCount);
    say!("no failure in {played} schedules, after {seconds:.2} s");
    say!("  {operations} operations, {messages} messages delivered, {timeouts} timeouts");
    say!("  servers: {crashes} crashes, {restarts} restarts; clients: {client_restarts} restarts");
    let judgement = &mut finding.judgement;
    if tally.schedules < schedules {
        judgement
            .doubt(format!("time ran out after {played} of {} schedules", HumanCount(schedules)));
    } else if let Some(doubt) = doubt {
        let undecided = HumanCount(tally.undecided);
        judgement.doubt(format!("{undecided} schedules are undecided; the first because {doubt}"));
    } else if tally.succeeded == 0 {
        judgement.doubt("there is nothing to judge: no operation succeeded");
    }
    Ok(None)
}

/// Explores all of `scope`, and notes in `finding` what that covered.
fn exhaust<'a>(
    scope: &'a Scope,
    deadline: Option<Instant>,
    finding: &mut Finding<'_>,
) -> Result<Option<Run<'a>>> {
    // A model that does not fit the workload is refused before any state is judged by it.
    judge::judge(&adversary::play(&scope.setup, scope.seed, 0))?;
    let mut covered = scope.describe();
    covered.iter().for_each(|line| say!("  {line}"));
    let style = ProgressStyle::with_template("{spinner} {human_pos} states, {elapsed}")?;
    let bar = ProgressBar::no_length().with_style(style);
    let mut coverage =
        scope.explore(Walk::DepthFirst, rayon::current_num_threads(), deadline, &bar);
    // Threads race to a failure; one thread always finds the same.
    if coverage.failure.is_some() && rayon::current_num_threads() > 1 {
        let again = scope.explore(Walk::DepthFirst, 1, deadline, &bar);
        coverage = if again.failure.is_some() { again } else { coverage };
    }
    bar.finish_and_clear();
    let (states, seconds) = (HumanCount(coverage.states as u64), bar.elapsed().as_secs_f64());
    let figures = [("states", coverage.states), ("transitions", coverage.transitions)];
    finding.figures.extend(figures.map(|(name, count)| (name.to_owned(), json!(count))));
    if coverage.failure.is_some() {
        say!("a schedule fails, after {states} states and {seconds:.2} s");
        return Ok(coverage.failure);
    }
    let all = if coverage.timed_out { "the first" } else { "all" };
    say!("no failure in {all} {states} states, after {seconds:.2} s");
    if coverage.rounds_cut {
        let cut = format!("left out: messages of an operation's rounds after round {MAX_ROUNDS}");
        say!("  {cut}");
        covered.push(cut);
    }
    finding.judgement.notes = covered;
    if coverage.timed_out {
        finding.judgement.doubt("time ran out before every schedule was explored");
    } else if let Some(doubt) = coverage.doubt {
        finding.judgement.doubt(format!("a history is undecided because {doubt}"));
    }
    Ok(None)
}

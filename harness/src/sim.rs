//! `quorate sim`: the protocols in one thread, under an adversary.

mod account;
mod adversary;
pub(crate) mod agenda;
mod diagram;
pub(crate) mod dice;
pub(crate) mod exhaustive;
mod finding;
pub(crate) mod judge;
pub(crate) mod replay;
mod run;
mod schedule;
pub(crate) mod search;
pub(crate) mod setup;
mod shrink;
pub(crate) mod step;
mod story;
mod tactics;
#[cfg(test)]
mod tests;
pub(crate) mod world;

use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use clap::builder::RangedU64ValueParser;

use quorate_backends::registry::Roles;
use quorate_checker::{Judgement, Verdict};
use quorate_workloads::Workload;
use serde_json::{Map, json};

use crate::exit::Exit;
use crate::flags::{ClusterArgs, fresh_seed, parse_duration};
use crate::out;
use exhaustive::Scope;
use finding::Finding;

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

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let setup = args.setup()?;
    let seed = args.seed.unwrap_or_else(fresh_seed);
    let out = args.out.as_deref().map(out::given).transpose()?;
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
        Some(scope) => account::exhaust(scope, deadline, &mut finding)?,
        None => account::sample(&setup, seed, args.schedules, deadline, &mut finding)?,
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
            finding.save(&out::fresh(&format!("sim-{}", setup.instance.backend.name))?)?;
        }
        None => {}
    }
    Ok(verdict.into())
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

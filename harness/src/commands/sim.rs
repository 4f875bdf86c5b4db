//! `quorate sim`: the protocols in one thread, under an adversary.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::builder::RangedU64ValueParser;
use quorate_checker::Verdict;
use quorate_simulator::{Budget, Finding, Scope, Setup};
use quorate_workloads::Workload;

use crate::exit::Exit;
use crate::flags::{ClusterArgs, command_line, fresh_seed, parse_duration};
use crate::{out, terminal};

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
    /// How many targeted schedules follow, with other quorum systems, interrupted operations and duels
    /// [default: a quarter of --schedules, if the backend takes --quorums or has no bound on rounds]
    #[arg(long, value_name = "N", conflicts_with = "exhaustive")]
    #[arg(value_parser = clap::value_parser!(u64).range(0..=1 << 48))]
    targeted: Option<u64>,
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

impl Args {
    pub(super) fn setup(&self) -> Result<Setup> {
        let config = self.cluster.config();
        let setup = |config: &_| Setup::new(&self.backend, config, self.workload, self.model);
        Ok(if self.scope.exhaustive { Setup::smallest(&config, setup) } else { setup(&config) }?)
    }
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let ScopeArgs { exhaustive, operations, client_faults, late_replies } = args.scope;
    let setup = args.setup()?;
    let seed = args.seed.unwrap_or_else(fresh_seed);
    let mut out = args.out.as_deref().map(out::given).transpose()?;
    let deadline = args.time_limit.map(|limit| Instant::now() + limit);
    say!("simulating {}, seed {seed}", setup.describe());

    let scope = Scope { setup: setup.clone(), operations, client_faults, late_replies, seed };
    let (finding, flags) = if exhaustive {
        scope.describe().iter().for_each(|line| say!("  {line}"));
        let late = if late_replies { "--late-replies" } else { "" };
        let flags = format!("--operations {operations} --client-faults {client_faults} {late}");
        (Finding::exhaust(&scope, deadline)?, format!("--exhaustive {flags} --seed {seed}"))
    } else {
        let targeted = args.targeted.map(|count| format!("--targeted {count}")).unwrap_or_default();
        let flags = format!("--schedules {} {targeted} --seed {seed}", args.schedules);
        let budget = Budget::new(&setup, args.schedules, args.targeted);
        (Finding::sample(&setup, seed, budget, deadline)?, flags)
    };
    print(&finding)?;
    if out.is_none() && finding.judgement.verdict == Verdict::Invalid {
        out = Some(out::fresh(&format!("sim-{}", setup.instance.backend.name))?);
    }
    let flags = flags.split_whitespace().map(str::to_owned).collect();
    save(&finding, out.as_deref(), &[vec!["sim".to_owned()], setup.flags(), flags].concat())
}

pub(super) fn print(finding: &Finding<'_>) -> Result<()> {
    finding.summary.iter().chain(&finding.evidence()?).for_each(|line| say!("{line}"));
    let reason = finding.judgement.reason.as_ref().map(|reason| format!(": {reason}"));
    say!("\n{}{}", terminal::coloured(finding.judgement.verdict), reason.unwrap_or_default());
    Ok(())
}

/// Saves `finding` if there is a directory for it. `args` repeat the simulation.
pub(super) fn save(finding: &Finding<'_>, dir: Option<&Path>, args: &[String]) -> Result<Exit> {
    if let Some(dir) = dir {
        finding.save(dir, command_line(args))?;
        say!("report: {}", dir.join("report.html").display());
        if let Some(file) = Some(dir.join("schedule.json")).filter(|file| file.exists()) {
            say!("replay: {}", command_line(&["replay".to_owned(), file.display().to_string()]));
        }
    }
    Ok(finding.judgement.verdict.into())
}

//! `quorate experiment`: the papers' results, drawn from our implementations.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::builder::RangedU64ValueParser;
use quorate_simulator::experiments::{Clock, bounds, cwfr, semifast, speed};

use crate::exit::Exit;
use crate::flags::parse_duration;
use crate::out;

/// One of each form, on nine servers. The weights make a wheel, and the sets the Fano plane.
const SYSTEMS: [&str; 5] = [
    "majority",
    "threshold:7",
    "grid",
    "weighted:7,1,1,1,1,1,1,1,1",
    "sets:1,2,3/1,4,5/1,6,7/2,4,6/2,5,7/3,4,7/3,5,6",
];

/// Put a paper's claim to the test in the simulator, and get a table and a plot
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate experiment bounds --out map        writes map/bounds.csv and map/bounds.svg
  quorate experiment semifast --delay 300ms
  quorate experiment cwfr
  quorate experiment speed")]
pub(crate) struct Args {
    #[command(subcommand)]
    experiment: Experiment,
    /// Decides every random choice
    #[arg(long, global = true, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// A new directory for the table and the plot [default: one under runs/]
    #[arg(long, global = true, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Experiment {
    /// The map of (S, t, R) on which `fast`, `w2r1` and `semifast` hold, against R or V < S/t − 2
    #[command(after_help = "Example:\n  quorate experiment bounds --max-nodes 7 --max-faults 1")]
    Bounds {
        /// Schedules for each point, unless one fails
        #[arg(long, value_name = "N", default_value_t = 10_000)]
        #[arg(value_parser = clap::value_parser!(u64).range(1..=1 << 48))]
        schedules: u64,
        /// The largest S
        #[arg(long, value_name = "S", default_value_t = 13)]
        #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(3..=64))]
        max_nodes: usize,
        /// The largest t
        #[arg(long, value_name = "T", default_value_t = 3)]
        #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=31))]
        max_faults: usize,
        /// The largest R, and V
        #[arg(long, value_name = "R", default_value_t = 5)]
        #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=32))]
        max_readers: usize,
    },
    /// The share of `semifast` reads that take two rounds, in the setting of its paper
    #[command(after_help = "Example:\n  quorate experiment semifast --delay 300ms --duration 1m")]
    Semifast {
        #[command(flatten)]
        clock: ClockArgs,
    },
    /// The share of `cwfr` reads that take one round as writers are added, for each quorum system
    #[command(
        after_help = "Example:\n  quorate experiment cwfr --nodes 9 --quorums majority --quorums grid"
    )]
    Cwfr {
        /// Servers, S
        #[arg(long, value_name = "S", default_value_t = 9)]
        nodes: usize,
        /// A quorum system; may be repeated, and `quorate list` shows the forms
        #[arg(long, value_name = "SYSTEM", default_values = SYSTEMS)]
        quorums: Vec<String>,
        #[command(flatten)]
        clock: ClockArgs,
    },
    /// Schedules a second, and the time to a first violation beside stateright's search
    #[command(after_help = "Example:\n  quorate experiment speed --backend w1r1 --backend mwabd")]
    Speed {
        /// A backend to measure; may be repeated [default: all]
        #[arg(long = "backend", value_name = "NAME")]
        backends: Vec<String>,
        /// Schedules to time for each sound backend
        #[arg(long, value_name = "N", default_value_t = 10_000)]
        #[arg(value_parser = clap::value_parser!(u64).range(1..=1 << 48))]
        schedules: u64,
        /// Seeds for each broken backend; the median is reported
        #[arg(long, value_name = "N", default_value_t = 21)]
        #[arg(value_parser = clap::value_parser!(u64).range(1..=10_000))]
        seeds: u64,
        /// The longest that one search by stateright may take
        #[arg(long, value_name = "DURATION", default_value = "5s", value_parser = parse_duration)]
        time_limit: Duration,
    },
}

#[derive(clap::Args)]
struct ClockArgs {
    /// Each message takes a uniformly random time up to this
    #[arg(long, value_name = "DURATION", default_value = "100ms", value_parser = parse_span)]
    delay: Duration,
    /// The simulated time of each run
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = parse_span)]
    duration: Duration,
}

fn parse_span(text: &str) -> Result<Duration, String> {
    let span = Some(parse_duration(text)?).filter(|span| span.as_secs() <= 1800);
    span.ok_or_else(|| "at most 30m is simulated, as a run keeps every message".to_owned())
}

pub(crate) fn execute(Args { experiment, seed, out }: Args) -> Result<Exit> {
    let given = out.as_deref().map(out::given).transpose()?;
    let (name, measured) = match experiment {
        Experiment::Bounds { schedules, max_nodes, max_faults, max_readers } => {
            let grid = bounds::Grid { max_nodes, max_faults, max_readers, schedules };
            ("bounds", bounds::run(&grid, seed)?)
        }
        Experiment::Semifast { clock: ClockArgs { delay, duration } } => {
            ("semifast", semifast::run(Clock { delay, duration }, seed)?)
        }
        Experiment::Cwfr { nodes, quorums, clock: ClockArgs { delay, duration } } => {
            ("cwfr", cwfr::run(nodes, &quorums, Clock { delay, duration }, seed)?)
        }
        Experiment::Speed { backends, schedules, seeds, time_limit } => {
            let effort = speed::Effort { schedules, seeds, time_limit };
            ("speed", speed::run(&backends, &effort, seed, |name| note!("measuring {name}"))?)
        }
    };
    say!("{}\n", measured.summary.trim_end());
    let dir = given.map_or_else(|| out::fresh(name), Ok)?;
    let svg = measured.plot.map(|plot| ("svg", plot.svg().map(String::into_bytes)));
    for (extension, bytes) in [("csv", measured.data.csv())].into_iter().chain(svg) {
        let path = dir.join(name).with_extension(extension);
        out::write(&path, bytes?)?;
        say!("wrote {}", path.display());
    }
    Ok(measured.verdict.into())
}

//! How often a read of `cwfr` takes one round, as writers are added.

use anyhow::Result;
use humantime::format_duration;
use quorate_backends::registry::Wishes;

use super::plot::{Axis, Figure, Panel};
use super::table::Table;
use super::timed::{Clock, Pace, Reads, Scenario, verdict};
use super::{Outcome, sweep};
use crate::sim::dice::Dice;
use crate::sim::setup::Setup;

const WRITERS: [usize; 7] = [1, 2, 4, 8, 16, 32, 64];
/// One of each form, on nine servers. The weights make a wheel, and the sets the Fano plane.
const SYSTEMS: [&str; 5] = [
    "majority",
    "threshold:7",
    "grid",
    "weighted:7,1,1,1,1,1,1,1,1",
    "sets:1,2,3/1,4,5/1,6,7/2,4,6/2,5,7/3,4,7/3,5,6",
];
const READERS: usize = 20;
const PACE: Pace = Pace::Random(4300);

/// The share of `cwfr` reads that take one round as writers are added, for each quorum system
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  quorate experiment cwfr --nodes 9 --quorums majority --quorums grid"
)]
pub(super) struct Args {
    /// Servers, S
    #[arg(long, value_name = "S", default_value_t = 9)]
    nodes: usize,
    /// A quorum system; may be repeated, and `quorate list` shows the forms
    #[arg(long, value_name = "SYSTEM", default_values = SYSTEMS)]
    quorums: Vec<String>,
    #[command(flatten)]
    clock: Clock,
}

pub(super) fn run(args: &Args, seed: u64) -> Result<Outcome> {
    let mut scenarios = Vec::new();
    for system in &args.quorums {
        for writers in WRITERS {
            let mut wishes = Wishes::default();
            (wishes.nodes, wishes.quorums) = (Some(args.nodes), Some(system.clone()));
            (wishes.writers, wishes.readers) = (Some(writers), Some(READERS));
            let (setup, clock) = (Setup::new("cwfr", &wishes, None, None)?, args.clock);
            scenarios.push(Scenario { setup, clock, writes: PACE, reads: PACE, crashes: 0 });
        }
    }
    let runs = sweep(&scenarios, |number, it| it.simulate(Dice::new(seed, number as u64)))?;

    let fast = |run: &Reads| 100.0 - run.slow_percent();
    let mut data = Table::new(["quorums", "W", "reads", "slow", "verdict"]);
    let headings = WRITERS.map(|writers| format!("W = {writers}"));
    let mut table = Table::new(["quorums".to_owned()].into_iter().chain(headings));
    let mut series = Vec::new();
    for (system, runs) in args.quorums.iter().zip(runs.chunks(WRITERS.len())) {
        for (writers, run) in WRITERS.iter().zip(runs) {
            let row: [&dyn std::fmt::Display; 5] =
                [system, writers, &run.all, &run.slow, &run.verdict];
            data.push(row);
        }
        let shares = runs.iter().map(|run| format!("{:.1}%", fast(run)));
        table.push([system.clone()].into_iter().chain(shares));
        series.push(WRITERS.iter().zip(runs).map(|(&w, run)| (w as f64, fast(run))).collect());
    }
    let title = format!(
        "Reads of one round in cwfr: S = {}, R = {READERS}, delays up to {}",
        args.nodes,
        format_duration(args.clock.delay)
    );
    let (verdict, checked) = verdict(&runs);
    let summary = format!("{title}\n\n{}\n{checked}", table.markdown());
    let panel = Panel {
        heading: String::new(),
        x: Axis::at("writers", WRITERS).logarithmic(),
        y: Axis::percent("% of reads", 100.0),
        series,
        guide: Vec::new(),
    };
    let legend = args.quorums.clone();
    let figure =
        Figure { title, legend, guide: None, joined: true, columns: 1, panels: vec![panel] };
    Ok(Outcome { data, summary, plot: Some(figure.svg()), exit: verdict.into() })
}

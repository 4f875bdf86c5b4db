//! How often a read of `cwfr` takes one round, as writers are added.

use std::fmt::Display;

use humantime::format_duration;
use quorate_reports::Table;
use quorate_reports::plot::{Axis, Figure, Panel};

use super::timed::{Clock, Pace, Reads, Scenario, conclude};
use super::{Measurements, sweep};
use crate::Result;
use crate::rng::SeededRng;
use crate::setup::{Setup, cluster};

const WRITERS: [usize; 7] = [1, 2, 4, 8, 16, 32, 64];
const READERS: usize = 20;
const PACE: Pace = Pace::Random(4300);

pub fn run(nodes: usize, quorums: &[String], clock: Clock, seed: u64) -> Result<Measurements> {
    let mut scenarios = Vec::new();
    for system in quorums {
        for writers in WRITERS {
            let mut config = cluster(nodes, None, Some(writers), READERS);
            config.quorums = Some(system.clone());
            let setup = Setup::new("cwfr", &config, None, None)?;
            scenarios.push(Scenario { setup, clock, writes: PACE, reads: PACE, crashes: 0 });
        }
    }
    let runs = sweep(&scenarios, |number, it| it.simulate(SeededRng::new(seed, number as u64)))?;

    let fast = |run: &Reads| 100.0 - run.slow_percent();
    let mut data = Table::new(["quorums", "W", "reads", "slow", "verdict"]);
    let headings = WRITERS.map(|writers| format!("W = {writers}"));
    let mut table = Table::new(["quorums".to_owned()].into_iter().chain(headings));
    let mut series = Vec::new();
    for (system, runs) in quorums.iter().zip(runs.chunks(WRITERS.len())) {
        for (writers, run) in WRITERS.iter().zip(runs) {
            data.push([system as &dyn Display, writers, &run.all, &run.slow, &run.verdict]);
        }
        let shares = runs.iter().map(|run| format!("{:.1}%", fast(run)));
        table.push([system.clone()].into_iter().chain(shares));
        series.push(WRITERS.iter().zip(runs).map(|(&w, run)| (w as f64, fast(run))).collect());
    }
    let delay = format_duration(clock.delay);
    let title =
        format!("Reads of one round in cwfr: S = {nodes}, R = {READERS}, delays up to {delay}");
    let panel = Panel {
        heading: String::new(),
        x: Axis::at("writers", WRITERS).logarithmic(),
        y: Axis::percent("% of reads", 100.0),
        series,
        guide: Vec::new(),
    };
    let legend = quorums.to_vec();
    let figure =
        Figure { title, legend, guide: None, joined: true, columns: 1, panels: vec![panel] };
    Ok(conclude(&runs, data, &table, figure))
}

//! The simulation in Georgiou, Nicolaou and Shvartsman, *Fault-Tolerant SemiFast Implementations
//! of Atomic Read/Write Registers*, section 7.

use std::fmt::Display;

use humantime::format_duration;
use quorate_reports::Table;
use quorate_reports::plot::{Axis, Figure, Panel};

use super::timed::{Clock, Pace, Reads, Scenario, conclude};
use super::{Measurements, sweep};
use crate::Result;
use crate::rng::SeededRng;
use crate::setup::{Setup, cluster};

const SERVERS: usize = 20;
const FAULTS: [usize; 5] = [1, 2, 3, 4, 5];
const READERS: [usize; 4] = [10, 20, 40, 80];
const WRITE_INTERVAL: u64 = 4300;
/// The pace of reads, and the share of slow ones that the paper reports for it.
const SETTINGS: [(Pace, &str); 6] = [
    (Pace::Random(2300), "under 7.5%"),
    (Pace::Random(4300), "under 7.5%"),
    (Pace::Random(6300), "under 7.5%"),
    (Pace::Fixed(2300), "a small share"),
    (Pace::Fixed(4300), "about half"),
    (Pace::Fixed(6300), "none"),
];

pub fn run(clock: Clock, seed: u64) -> Result<Measurements> {
    let mut points = Vec::new();
    for (pace, _) in SETTINGS {
        for faults in FAULTS {
            points.extend(READERS.map(|readers| (pace, faults, readers)));
        }
    }
    let runs = sweep(&points, |number, &(reads, faults, readers)| {
        let setup =
            Setup::new("semifast", &cluster(SERVERS, Some(faults), Some(1), readers), None, None)?;
        let writes = match reads {
            Pace::Random(_) => Pace::Random(WRITE_INTERVAL),
            Pace::Fixed(_) => Pace::Fixed(WRITE_INTERVAL),
        };
        Scenario { setup, clock, writes, reads, crashes: faults }
            .simulate(SeededRng::new(seed, number as u64))
    })?;

    let mut data = Table::new(["intervals", "read_seconds", "t", "R", "reads", "slow", "verdict"]);
    for ((pace, faults, readers), Reads { all, slow, verdict }) in points.iter().zip(&runs) {
        let (kind, seconds) = describe(*pace);
        data.push([&kind as &dyn Display, &seconds, faults, readers, all, slow, verdict]);
    }
    let settings = || SETTINGS.into_iter().zip(runs.chunks(FAULTS.len() * READERS.len()));
    let mut table = Table::new(["intervals", "reads", "paper", "all runs", "least", "most"]);
    for ((pace, paper), runs) in settings() {
        let (kind, seconds) = describe(pace);
        let sum = |part: fn(&Reads) -> usize| runs.iter().map(part).sum();
        let pooled = Reads { all: sum(|run| run.all), slow: sum(|run| run.slow), ..runs[0] };
        let least = runs.iter().map(|run| run.slow_percent()).fold(100.0, f64::min);
        let shares = [pooled.slow_percent(), least, most(runs)].map(|share| format!("{share:.1}%"));
        let labels = [kind.to_owned(), format!("{seconds} s"), paper.to_owned()];
        table.push(labels.iter().chain(&shares));
    }
    let title = format!(
        "Reads of two rounds in semifast: S = {SERVERS}, delays up to {}, {} a run",
        format_duration(clock.delay),
        format_duration(clock.duration)
    );
    let figure = Figure {
        title,
        legend: FAULTS.map(|faults| format!("t = {faults}")).into(),
        guide: Some("the paper: a ceiling of 7.5%, about half, and none"),
        joined: true,
        columns: 3,
        panels: settings().map(|((pace, _), runs)| panel(pace, runs)).collect(),
    };
    Ok(conclude(&runs, data, &table, figure))
}

fn describe(pace: Pace) -> (&'static str, f64) {
    match pace {
        Pace::Random(millis) => ("random", millis as f64 / 1000.0),
        Pace::Fixed(millis) => ("fixed", millis as f64 / 1000.0),
    }
}

fn most(runs: &[Reads]) -> f64 {
    runs.iter().map(|run| run.slow_percent()).fold(0.0, f64::max)
}

fn panel(pace: Pace, runs: &[Reads]) -> Panel {
    let (kind, seconds) = describe(pace);
    let paper = match pace {
        Pace::Random(_) => Some(7.5),
        Pace::Fixed(WRITE_INTERVAL) => Some(50.0),
        Pace::Fixed(interval) => (interval > WRITE_INTERVAL).then_some(0.0),
    };
    let point = |(&readers, run): (&usize, &Reads)| (readers as f64, run.slow_percent());
    let points = |runs: &[Reads]| READERS.iter().zip(runs).map(point).collect();
    let level = |share| READERS.map(|readers| (readers as f64, share));
    Panel {
        heading: format!("{kind} intervals, reads at {seconds} s"),
        x: Axis::at("readers", READERS).logarithmic(),
        y: Axis::percent("% of reads", most(runs).max(paper.unwrap_or(0.0)).max(7.5)),
        series: runs.chunks(READERS.len()).map(points).collect(),
        guide: paper.into_iter().flat_map(level).collect(),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// The 43rd read and the 63rd write are both due at 270.9 s. No earlier two are within a delay.
    #[test]
    fn fixed_reads_every_6_3_s_are_fast_until_they_drift_into_a_write() {
        let slow_reads = |seconds| {
            let setup = Setup::new("semifast", &cluster(SERVERS, Some(3), Some(1), 40), None, None);
            let (delay, duration) = (Duration::from_millis(100), Duration::from_secs(seconds));
            let scenario = Scenario {
                setup: setup.unwrap(),
                clock: Clock { delay, duration },
                writes: Pace::Fixed(WRITE_INTERVAL),
                reads: Pace::Fixed(6300),
                crashes: 3,
            };
            scenario.simulate(SeededRng::new(1, 0)).unwrap().slow
        };
        assert_eq!(slow_reads(270), 0);
        assert!(slow_reads(271) > 0);
    }
}

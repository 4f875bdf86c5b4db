//! Where reads of one round are possible: R < S/t − 2, says the theory.

use anyhow::Result;
use clap::builder::RangedU64ValueParser;

use super::plot::{Axis, Figure, Panel};
use super::table::Table;
use super::{Outcome, cluster, sweep};
use crate::exit::Exit;
use crate::sim::judge::judge;
use crate::sim::search::Search;
use crate::sim::setup::Setup;

const BACKENDS: [&str; 2] = ["fast", "w2r1"];

/// The map of (S, t, R) on which `fast` and `w2r1` hold, against R < S/t − 2
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quorate experiment bounds --max-nodes 7 --max-faults 1")]
pub(super) struct Args {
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
    /// The largest R
    #[arg(long, value_name = "R", default_value_t = 5)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=32))]
    max_readers: usize,
}

#[derive(Clone, Copy)]
struct Point {
    backend: &'static str,
    nodes: usize,
    faults: usize,
    readers: usize,
}

struct Trial {
    point: Point,
    schedules: u64,
    /// The property that the last schedule broke.
    broke: Option<String>,
    undecided: bool,
}

impl Point {
    fn is_within_bound(self) -> bool {
        (self.readers + 2) * self.faults < self.nodes
    }

    fn try_out(self, schedules: u64, seed: u64) -> Result<Trial> {
        let mut wishes = cluster(self.nodes, self.faults, None, self.readers);
        wishes.beyond_bounds = true;
        let setup = Setup::new(self.backend, &wishes, None, None)?;
        let mut search = Search::default();
        search.advance(&setup, seed, schedules, None, |_| ())?;
        let judgement = search.failure.as_ref().map(judge).transpose()?;
        let broke = judgement.and_then(|it| Some(it.violations.into_iter().next()?.property));
        let undecided = broke.is_none() && search.doubt.is_some();
        Ok(Trial { point: self, schedules: search.tally.schedules, broke, undecided })
    }
}

impl Args {
    /// Each backend with each t that leaves a majority alive.
    fn maps(&self) -> impl Iterator<Item = (&'static str, usize)> {
        BACKENDS.into_iter().flat_map(|backend| (1..=self.faults()).map(move |t| (backend, t)))
    }

    fn faults(&self) -> usize {
        self.max_faults.min((self.max_nodes - 1) / 2)
    }

    fn nodes(&self, faults: usize) -> std::ops::RangeInclusive<usize> {
        2 * faults + 1..=self.max_nodes
    }
}

pub(super) fn run(args: &Args, seed: u64) -> Result<Outcome> {
    let mut points = Vec::new();
    for (backend, faults) in args.maps() {
        for nodes in args.nodes(faults) {
            let readers = 1..=args.max_readers;
            points.extend(readers.map(|readers| Point { backend, nodes, faults, readers }));
        }
    }
    let trials = sweep(&points, |_, point| point.try_out(args.schedules, seed))?;

    let mut data = Table::new(["backend", "S", "t", "R", "within_bound", "schedules", "broke"]);
    for Trial { point, schedules, broke, .. } in &trials {
        let Point { backend, nodes, faults, readers } = point;
        let (within, broke) = (point.is_within_bound(), broke.as_deref().unwrap_or_default());
        let row: [&dyn std::fmt::Display; 7] =
            [backend, nodes, faults, readers, &within, schedules, &broke];
        data.push(row);
    }
    let exit = if trials.iter().any(|trial| trial.point.is_within_bound() && trial.broke.is_some())
    {
        Exit::Invalid
    } else if trials.iter().any(|trial| trial.undecided) {
        Exit::Unknown
    } else {
        Exit::Valid
    };
    Ok(Outcome { data, summary: summary(args, &trials), plot: Some(plot(args, &trials)), exit })
}

fn on_map<'a>(trials: &'a [Trial], map: (&str, usize)) -> impl Iterator<Item = &'a Trial> + Clone {
    trials.iter().filter(move |trial| (trial.point.backend, trial.point.faults) == map)
}

fn summary(args: &Args, trials: &[Trial]) -> String {
    let sizes = args.nodes(1).map(|nodes| format!("S = {nodes}"));
    let mut table = Table::new([String::new()].into_iter().chain(sizes));
    for (backend, faults) in args.maps() {
        let cell = |nodes: usize| {
            let column = on_map(trials, (backend, faults)).filter(|it| it.point.nodes == nodes);
            let least = |trial: Option<&Trial>| {
                trial.map_or("-".to_owned(), |trial| trial.point.readers.to_string())
            };
            let caught = least(column.clone().find(|trial| trial.broke.is_some()));
            let beyond = least(column.clone().find(|trial| !trial.point.is_within_bound()));
            if column.count() == 0 { String::new() } else { format!("{caught} ({beyond})") }
        };
        table.push([format!("{backend}, t = {faults}")].into_iter().chain(args.nodes(1).map(cell)));
    }
    let count = |name: &str, keep: fn(&Point) -> bool| {
        let kept = trials.iter().filter(|trial| keep(&trial.point));
        let caught = kept.clone().filter(|trial| trial.broke.is_some()).count();
        format!("{name}: {caught} of {} points caught\n", kept.count())
    };
    format!(
        "The fewest readers at which a failure was found (and the fewest beyond the bound);\n\
         - is none up to R = {}.\n\n{}\n{}{}{}",
        args.max_readers,
        table.markdown(),
        count("within the bound", |point| point.is_within_bound()),
        count("beyond it, R > 1", |point| !point.is_within_bound() && point.readers > 1),
        count("beyond it, R = 1", |point| !point.is_within_bound() && point.readers == 1),
    )
}

fn plot(args: &Args, trials: &[Trial]) -> String {
    let panel = |(backend, faults): (&str, usize)| {
        let series = [false, true].map(|caught| {
            let trials =
                on_map(trials, (backend, faults)).filter(|it| it.broke.is_some() == caught);
            trials.map(|trial| (trial.point.nodes as f64, trial.point.readers as f64)).collect()
        });
        // From R = 1 until it leaves the map.
        let t = faults as f64;
        let end = (args.max_nodes as f64).min((args.max_readers + 2) as f64 * t);
        let ends = [3.0 * t, end].into_iter().filter(|_| end > 3.0 * t);
        Panel {
            heading: format!("{backend}, t = {faults}"),
            x: Axis::at("servers, S", args.nodes(1)),
            y: Axis::at("readers, R", 1..=args.max_readers),
            series: series.into(),
            guide: ends.map(|nodes| (nodes, nodes / t - 2.0)).collect(),
        }
    };
    let figure = Figure {
        title: "Where reads of one round stay atomic".to_owned(),
        legend: vec![format!("no failure in {} schedules", args.schedules), "caught".to_owned()],
        guide: Some("R = S/t − 2; the proofs cover what lies below it"),
        joined: false,
        columns: args.faults(),
        panels: args.maps().map(panel).collect(),
    };
    figure.svg()
}

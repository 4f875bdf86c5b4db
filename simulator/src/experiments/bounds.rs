//! Where reads of one round are possible: R < S/t − 2, says the theory, or V < S/t − 2 where readers
//! share V virtual identifiers.

use std::fmt::Display;

use quorate_checker::Verdict;
use quorate_reports::Table;
use quorate_reports::plot::{Axis, Figure, Panel};

use super::{Measurements, sweep};
use crate::Result;
use crate::judge::judge;
use crate::search::RandomSearch;
use crate::setup::{Setup, cluster};

const SEMIFAST: &str = "semifast";
const BACKENDS: [&str; 3] = ["fast", "w2r1", SEMIFAST];

const REGIONS: [&str; 7] = [
    "within the bound",
    "beyond it, R > 1",
    "beyond it, R = 1",
    "semifast within the bound",
    "semifast, S/t - 2 <= V < S/t - 1",
    "semifast, V >= S/t - 1",
    "semifast, S <= 3t",
];

/// The largest S, t and R or V to try, and how many schedules at each point.
pub struct Grid {
    pub max_nodes: usize,
    pub max_faults: usize,
    pub max_readers: usize,
    pub schedules: u64,
}

#[derive(Clone, Copy)]
struct Point {
    backend: &'static str,
    nodes: usize,
    faults: usize,
    /// What the bound limits: R, or V for `semifast`.
    groups: usize,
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
        (self.groups + 2) * self.faults < self.nodes
    }

    fn virtual_ids(self) -> Option<usize> {
        (self.backend == SEMIFAST).then_some(self.groups)
    }

    /// With virtual identifiers there is one more, so that two readers are siblings.
    fn readers(self) -> usize {
        self.virtual_ids().map_or(self.groups, |ids| ids + 1)
    }

    /// The part of the map that the summary counts it in.
    fn region(self) -> &'static str {
        let Point { nodes, faults, groups, .. } = self;
        match (self.virtual_ids(), self.is_within_bound()) {
            (None, true) => REGIONS[0],
            (None, false) if groups > 1 => REGIONS[1],
            (None, false) => REGIONS[2],
            (Some(_), true) => REGIONS[3],
            (Some(_), false) if nodes <= 3 * faults => REGIONS[6],
            (Some(ids), false) if (ids + 1) * faults < nodes => REGIONS[4],
            (Some(_), false) => REGIONS[5],
        }
    }

    fn search(self, schedules: u64, seed: u64) -> Result<Trial> {
        let mut config = cluster(self.nodes, Some(self.faults), None, self.readers());
        config
            .options
            .extend(self.virtual_ids().map(|ids| ("virtual-ids".into(), ids.to_string())));
        config.beyond_bounds = true;
        let setup = Setup::new(self.backend, &config, None, None)?;
        let search = RandomSearch::general(&setup, seed, schedules)?;
        let judgement = search.failure.as_ref().map(judge).transpose()?;
        let broke = judgement.and_then(|it| Some(it.violations.into_iter().next()?.property));
        let undecided = broke.is_none() && search.doubt.is_some();
        Ok(Trial { point: self, schedules: search.totals.schedules, broke, undecided })
    }
}

impl Grid {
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

pub fn run(grid: &Grid, seed: u64) -> Result<Measurements> {
    let mut points = Vec::new();
    for (backend, faults) in grid.maps() {
        for nodes in grid.nodes(faults) {
            let groups = 1..=grid.max_readers;
            points.extend(groups.map(|groups| Point { backend, nodes, faults, groups }));
        }
    }
    let trials = sweep(&points, |_, point| point.search(grid.schedules, seed))?;

    let mut data =
        Table::new(["backend", "S", "t", "R", "within_bound", "schedules", "broke", "V"]);
    for Trial { point, schedules, broke, .. } in &trials {
        let Point { backend, nodes, faults, .. } = point;
        let (readers, ids) = (&point.readers(), point.virtual_ids().map(|ids| ids.to_string()));
        let ids = &ids.unwrap_or_default();
        let (within, broke) = (point.is_within_bound(), broke.as_deref().unwrap_or_default());
        data.push([
            backend as &dyn Display,
            nodes,
            faults,
            readers,
            &within,
            schedules,
            &broke,
            ids,
        ]);
    }
    let breaks_promise = |trial: &Trial| trial.point.is_within_bound() && trial.broke.is_some();
    let verdict = if trials.iter().any(breaks_promise) {
        Verdict::Invalid
    } else if trials.iter().any(|trial| trial.undecided) {
        Verdict::Unknown
    } else {
        Verdict::Valid
    };
    let (summary, plot) = (summary(grid, &trials), Some(plot(grid, &trials)));
    Ok(Measurements { data, summary, plot, verdict })
}

fn on_map<'a>(trials: &'a [Trial], map: (&str, usize)) -> impl Iterator<Item = &'a Trial> + Clone {
    trials.iter().filter(move |trial| (trial.point.backend, trial.point.faults) == map)
}

fn summary(grid: &Grid, trials: &[Trial]) -> String {
    let sizes = grid.nodes(1).map(|nodes| format!("S = {nodes}"));
    let mut table = Table::new([String::new()].into_iter().chain(sizes));
    for (backend, faults) in grid.maps() {
        let cell = |nodes: usize| {
            let column = on_map(trials, (backend, faults)).filter(|it| it.point.nodes == nodes);
            let least = |trial: Option<&Trial>| {
                trial.map_or("-".to_owned(), |trial| trial.point.groups.to_string())
            };
            let caught = least(column.clone().find(|trial| trial.broke.is_some()));
            let beyond = least(column.clone().find(|trial| !trial.point.is_within_bound()));
            if column.count() == 0 { String::new() } else { format!("{caught} ({beyond})") }
        };
        table.push([format!("{backend}, t = {faults}")].into_iter().chain(grid.nodes(1).map(cell)));
    }
    let count = |name: &str| {
        let kept = trials.iter().filter(|trial| trial.point.region() == name);
        let caught = kept.clone().filter(|trial| trial.broke.is_some()).count();
        format!("{name}: {caught} of {} points caught\n", kept.count())
    };
    format!(
        "The fewest readers at which a failure was found (and the fewest beyond the bound);\n\
         - is none up to {}. For semifast they are virtual identifiers, V, with V + 1 readers.\n\n{}\n{}",
        grid.max_readers,
        table.markdown(),
        REGIONS.map(count).concat(),
    )
}

fn plot(grid: &Grid, trials: &[Trial]) -> Figure {
    let panel = |(backend, faults): (&str, usize)| {
        let series = [false, true].map(|caught| {
            let trials =
                on_map(trials, (backend, faults)).filter(|it| it.broke.is_some() == caught);
            trials.map(|trial| (trial.point.nodes as f64, trial.point.groups as f64)).collect()
        });
        // From R = 1 until it leaves the map.
        let t = faults as f64;
        let end = (grid.max_nodes as f64).min((grid.max_readers + 2) as f64 * t);
        let ends = [3.0 * t, end].into_iter().filter(|_| end > 3.0 * t);
        Panel {
            heading: format!("{backend}, t = {faults}"),
            x: Axis::at("servers, S", grid.nodes(1)),
            y: Axis::at(
                if backend == SEMIFAST { "virtual ids, V" } else { "readers, R" },
                1..=grid.max_readers,
            ),
            series: series.into(),
            guide: ends.map(|nodes| (nodes, nodes / t - 2.0)).collect(),
        }
    };
    Figure {
        title: "Where reads of one round stay atomic".to_owned(),
        legend: vec![format!("no failure in {} schedules", grid.schedules), "caught".to_owned()],
        guide: Some("R or V = S/t − 2; the proofs cover what lies below it"),
        joined: false,
        columns: grid.faults(),
        panels: grid.maps().map(panel).collect(),
    }
}

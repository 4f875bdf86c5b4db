//! What a hunt covered and found, as `results.json` holds it and a terminal shows it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::words;

/// The curve of states keeps at most so many points.
const MAX_POINTS: usize = 400;
/// New states are counted for each of so many equal parts of the search.
const PARTS: usize = 10;

/// The totals of a search. The trials that shrink a finding are not among them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Hunt {
    /// What was measured of the store, in words.
    pub behaviour: String,
    pub trials: u64,
    /// The trials whose histories could not be checked in time.
    pub undecided: u64,
    /// How many were started, and how many ran at once.
    pub clusters: u64,
    pub jobs: u64,
    /// Those that succeeded.
    pub operations: u64,
    pub leader_changes: u64,
    /// How often each fault struck.
    pub faults: BTreeMap<String, u64>,
    /// Seconds since the start, and the states seen by then. The last is the end of the search.
    pub states: Vec<(f64, u64)>,
    /// One of each kind, the gravest first.
    pub findings: Vec<FindingSummary>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FindingSummary {
    /// `violation`, `crash` or `no-recovery`.
    pub kind: String,
    pub explanation: String,
    /// When it was first seen, in seconds since the start, and in which trial.
    pub found_s: f64,
    pub trial: u64,
    /// How many trials showed this kind.
    pub times: u64,
    /// The recipe in words.
    pub recipe: Vec<String>,
    /// How many of its steps are faults.
    pub faults: u64,
    /// How often the recipe was played again, and how often it failed then.
    pub plays: u32,
    pub repeats: u32,
    /// How often `replay` plays it before the store passes.
    pub tries: u32,
    /// The command that plays it.
    pub replay: String,
}

/// A line of the story of a trial.
#[derive(Clone, Debug)]
pub struct Moment {
    /// On the history's clock.
    pub(crate) at_s: f64,
    /// The node that logged it. `None` for what the hunt did or saw.
    pub(crate) node: Option<String>,
    pub(crate) text: String,
}

impl Moment {
    pub fn step(at_s: f64, text: String) -> Moment {
        Moment { at_s, node: None, text }
    }

    pub fn logged(at_s: f64, node: String, text: String) -> Moment {
        Moment { at_s, node: Some(node), text }
    }
}

impl Hunt {
    /// Adds a point to the curve of states.
    pub fn note_states(&mut self, at_s: f64, states: u64) {
        if self.states.len() >= MAX_POINTS {
            // Thinned by time, so that the early part of a long search keeps its share.
            let gap = 2.0 * at_s / MAX_POINTS as f64;
            self.states.dedup_by(|later, earlier| later.0 - earlier.0 < gap);
        }
        self.states.push(((at_s * 1e3).round() / 1e3, states));
    }

    /// One line, for while it runs.
    pub fn status(&self) -> String {
        let counts = [
            words::count(self.trials, "trial"),
            format!("{} of leader", words::count(self.leader_changes, "change")),
            words::count(self.states.last().map_or(0, |last| last.1), "state"),
        ];
        counts.join(", ")
    }

    /// A few lines under a few labels.
    pub fn text(&self) -> String {
        let lines = self.rows().map(|(label, text)| format!("  {label:10}  {text}"));
        lines.join("\n")
    }

    pub(crate) fn rows(&self) -> [(&'static str, String); 5] {
        let (seconds, states) = self.states.last().copied().unwrap_or_default();
        let trials = format!(
            "{} in {}, on {}, {} at a time; {} succeeded",
            words::number(self.trials),
            words::duration(seconds * 1e3),
            words::count(self.clusters, "cluster"),
            self.jobs,
            words::count(self.operations, "operation"),
        );
        let struck = self.faults.iter().filter(|(_, count)| **count > 0);
        let struck = struck
            .map(|(name, count)| format!("{} {}", words::number(count), words::line(name, 40)));
        let struck =
            struck.reduce(|all, next| all + ", " + &next).unwrap_or("none struck".to_owned());
        let new: Vec<_> = self.new_states().iter().map(u64::to_string).collect();
        [
            ("store", words::line(&self.behaviour, 200)),
            ("trials", trials),
            ("faults", struck),
            ("leaders", words::count(self.leader_changes, "change")),
            (
                "states",
                format!(
                    "{}; new in each tenth of the time: {}",
                    words::number(states),
                    new.join(" ")
                ),
            ),
        ]
    }

    fn new_states(&self) -> [u64; PARTS] {
        let seconds = self.states.last().map_or(0.0, |last| last.0);
        let by = |part: usize| {
            let end_s = if part == PARTS { seconds } else { seconds * part as f64 / PARTS as f64 };
            self.states
                .iter()
                .rfind(|point| point.0 <= end_s && part > 0)
                .map_or(0, |point| point.1)
        };
        std::array::from_fn(|part| by(part + 1).saturating_sub(by(part)))
    }
}

impl FindingSummary {
    /// As in `a violation, in trial 12 after 8.1 s`.
    pub fn headline(&self) -> String {
        let what = match &*self.kind {
            "no-recovery" => "a cluster that did not recover".to_owned(),
            kind => format!("a {}", words::line(kind, 40)),
        };
        let again = if self.times > 1 {
            format!(", and in {} more", self.times - 1)
        } else {
            String::new()
        };
        format!(
            "found {what}, in trial {} after {}{again}",
            self.trial,
            words::duration(self.found_s * 1e3)
        )
    }

    /// How well the recipe repeats its failure.
    pub(crate) fn reliability(&self) -> String {
        let FindingSummary { plays, repeats, tries, .. } = self;
        let seen = match plays {
            0 => "It was not played again".to_owned(),
            _ => format!("It failed again in {repeats} of {}", words::count(plays, "play")),
        };
        format!("{seen}. A replay plays it until it fails, up to {tries} times.")
    }

    /// The text has no control characters but line ends. `is_new` unless the recipe was replayed.
    pub fn text(&self, is_new: bool) -> String {
        let mut lines = vec![self.headline()];
        if self.kind != "violation" {
            lines.push(words::line(self.explanation.lines().next().unwrap_or_default(), 400));
        }
        lines.push(format!("the recipe, with {}:", words::count(self.faults, "fault")));
        let steps = self.recipe.iter().zip(1..);
        lines.extend(
            steps.map(|(step, number)| format!("  {number:2}. {}", words::line(step, 400))),
        );
        if is_new {
            lines.extend([self.reliability(), format!("  {}", words::visible(&self.replay))]);
        }
        lines.join("\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_of_a_long_search_stays_small_and_adds_up() {
        let mut hunt = Hunt::default();
        (1..=100_000_u32).for_each(|second| hunt.note_states(second.into(), second.into()));
        assert!(hunt.states.len() <= MAX_POINTS);
        assert_eq!(hunt.new_states().iter().sum::<u64>(), 100_000);
        assert!(hunt.new_states().iter().all(|new| (9_000..11_000).contains(new)));
    }
}

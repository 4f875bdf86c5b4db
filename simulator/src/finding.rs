//! What a simulation found, as text and as files.

mod summary;

use std::path::Path;
use std::time::SystemTime;

use quorate_checker::Judgement;
use quorate_history::History;
use quorate_reports::{Report, Results, counterexample};
use serde_json::{Map, Value as Json, json};

use crate::run::Run;
use crate::schedule::{self, SavedSchedule};
use crate::setup::Setup;
use crate::{Error, Result, judge, shrink, trace, transcript};

pub use summary::Budget;

/// The most lines of a schedule that are printed.
const MAX_LINES: usize = 60;

pub struct Finding<'a> {
    pub judgement: Judgement,
    /// What was searched or replayed, in a few lines.
    pub summary: Vec<String>,
    setup: &'a Setup,
    seed: Option<u64>,
    started: SystemTime,
    /// The one schedule that is judged, if the verdict is not on many.
    run: Option<Run<'a>>,
    figures: Map<String, Json>,
}

impl<'a> Finding<'a> {
    fn new(setup: &'a Setup, seed: Option<u64>) -> Self {
        let (judgement, started) = (Judgement::new(setup.model.name(), vec![]), SystemTime::now());
        Finding { judgement, summary: vec![], setup, seed, started, run: None, figures: Map::new() }
    }

    /// Plays a saved schedule again.
    pub fn replay(schedule: &'a SavedSchedule) -> Result<Self> {
        let (finding, run) = (Finding::new(&schedule.setup, schedule.seed), schedule.play()?);
        let ((ops, steps), setup) = (shrink::size(&run), schedule.setup.describe());
        let summary = vec![format!("replayed {setup}: operations {ops}, steps {steps}")];
        Ok(Finding { judgement: judge::judge(&run)?, summary, run: Some(run), ..finding })
    }

    /// `found` is the summary's first line, which says where the search came upon `failure`.
    fn shrunk(mut self, failure: Run<'a>, found: String) -> Result<Self> {
        let (ops, steps) = shrink::size(&failure);
        let run = shrink::shrink(failure)?;
        let (fewer_ops, fewer_steps) = shrink::size(&run);
        let line =
            format!("shrunk: operations {ops} to {fewer_ops}, steps {steps} to {fewer_steps}");
        self.summary = vec![found, line];
        self.figures.insert("shrunk_operations".to_owned(), json!(fewer_ops));
        Ok(Finding { judgement: judge::judge(&run)?, run: Some(run), ..self })
    }

    /// The schedule and its first few violations, as lines of text.
    pub fn evidence(&self) -> Result<Vec<String>> {
        let Some(run) = &self.run else { return Ok(Vec::new()) };
        let history = judge::history(&run.setup, &run.world)?;
        let steps = transcript::lines(run, &history);
        let mut lines = vec![String::new()];
        lines.extend(steps.iter().take(MAX_LINES).map(|line| format!("  {line}")));
        if steps.len() > MAX_LINES {
            lines.push(format!("  and {} more lines", steps.len() - MAX_LINES));
        }
        let violations = self.judgement.violations.iter().take(3);
        lines.extend(violations.map(|it| format!("\n{}", counterexample(&history, it).trim_end())));
        Ok(lines)
    }

    /// Writes the results, the report and any schedule into `dir`. `command` repeats it all.
    pub fn save(&self, dir: &Path, command: String) -> Result<()> {
        let write = |name, text: serde_json::Result<String>| {
            let path = dir.join(name);
            let written = std::fs::write(&path, text.map_err(Error::failed)?);
            written.map_err(|why| Error::Failed(format!("cannot write {}: {why}", path.display())))
        };
        let (mut history, mut trace) = (History::default(), None);
        if let Some(run) = &self.run {
            write("schedule.json", schedule::encode(run, self.seed))?;
            let events = judge::events(&run.setup, &run.world);
            let lines = events.iter().map(|event| Ok(serde_json::to_string(event)? + "\n"));
            write("history.jsonl", lines.collect())?;
            (history, trace) = (judge::history(&run.setup, &run.world)?, Some(trace::trace(run)));
        }
        let results = self.results(&history, command);
        let report = Report::new(&results, &history);
        let report = trace.as_ref().map_or(report, |trace| report.with_trace(trace));
        report.write_run(dir).map_err(Error::failed)
    }

    fn results(&self, history: &History, command: String) -> Results {
        let file = if self.run.is_some() { "history.jsonl" } else { "" };
        let mut results = Results::new(file, self.judgement.clone(), history);
        results.set_started(self.started);
        results.seed = self.seed;
        results.command = Some(command);
        // A targeted schedule may have drawn a quorum system of its own.
        let instance = &self.run.as_ref().map_or(self.setup, |run| &run.setup).instance;
        if let Json::Object(config) = json!(instance.config()) {
            let is_set = |value: &Json| ![json!(null), json!(false), json!({})].contains(value);
            results.settings.extend(config.into_iter().filter(|(_, value)| is_set(value)));
        }
        let settings = [
            ("backend", json!(instance.backend.name)),
            ("workload", json!(self.setup.workload.name())),
            ("nodes", json!(instance.nodes)),
            ("faults", json!(instance.faults)),
            ("simulated", json!(true)),
        ];
        results.settings.extend(settings.map(|(name, value)| (name.to_owned(), value)));
        results.statistics.figures.extend(self.figures.clone());
        results
    }
}

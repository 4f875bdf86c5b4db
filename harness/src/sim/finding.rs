//! What a simulation found, on the terminal and in a directory.

use std::path::Path;
use std::time::SystemTime;

use anyhow::Result;
use quorate_checker::Judgement;
use quorate_history::History;
use quorate_reports::{Report, Results, counterexample};
use serde_json::{Map, Value as Json, json};

use super::run::Run;
use super::setup::Setup;
use super::{diagram, judge, schedule, story};
use crate::flags::command_line;
use crate::{out, terminal};

/// The most lines of a schedule that are printed.
const STORY: usize = 60;

pub(super) struct Finding<'a> {
    pub(super) setup: &'a Setup,
    pub(super) seed: Option<u64>,
    /// The arguments that repeat the simulation.
    pub(super) command: Vec<String>,
    pub(super) started: SystemTime,
    pub(super) judgement: Judgement,
    /// The one schedule that is judged, if the verdict is not on many.
    pub(super) run: Option<Run<'a>>,
    pub(super) figures: Map<String, Json>,
}

impl Finding<'_> {
    pub(super) fn print(&self) -> Result<()> {
        let history = self.history()?;
        if let Some(run) = &self.run {
            let lines = story::tell(run, &history);
            say!("");
            lines.iter().take(STORY).for_each(|line| say!("  {line}"));
            if lines.len() > STORY {
                say!("  and {} more lines", lines.len() - STORY);
            }
        }
        for violation in self.judgement.violations.iter().take(3) {
            say!("\n{}", counterexample(&history, violation).trim_end());
        }
        let word = terminal::coloured(self.judgement.verdict);
        match &self.judgement.reason {
            Some(reason) => say!("\n{word}: {reason}"),
            None => say!("\n{word}"),
        }
        Ok(())
    }

    pub(super) fn save(&self, dir: &Path) -> Result<()> {
        if let Some(run) = &self.run {
            out::write(&dir.join("schedule.json"), schedule::encode(run, self.seed)?)?;
            let events = judge::events(self.setup, &run.world);
            let lines = events.iter().map(|event| Ok(serde_json::to_string(event)? + "\n"));
            out::write(&dir.join("history.jsonl"), lines.collect::<Result<String>>()?)?;
        }
        let history = self.history()?;
        let results = self.results(&history)?;
        let report = Report::new(&results, &history);
        match &self.run {
            Some(run) => report.with_trace(&diagram::trace(run)).write_run(dir)?,
            None => report.write_run(dir)?,
        }
        say!("report: {}", dir.join("report.html").display());
        if self.run.is_some() {
            let file = dir.join("schedule.json").display().to_string();
            say!("replay: {}", command_line(&["replay".to_owned(), file]));
        }
        Ok(())
    }

    fn history(&self) -> Result<History> {
        let history = self.run.as_ref().map(|run| judge::history(self.setup, &run.world));
        Ok(history.transpose()?.unwrap_or_default())
    }

    fn results(&self, history: &History) -> Result<Results> {
        let file = if self.run.is_some() { "history.jsonl" } else { "" };
        let mut results = Results::new(file, self.judgement.clone(), history);
        results.set_started(self.started);
        results.seed = self.seed;
        results.command = Some(command_line(&self.command));
        let instance = &self.setup.instance;
        if let Json::Object(wishes) = serde_json::to_value(&instance.wishes)? {
            let is_set = |value: &Json| ![json!(null), json!(false), json!({})].contains(value);
            results.settings.extend(wishes.into_iter().filter(|(_, value)| is_set(value)));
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
        Ok(results)
    }
}

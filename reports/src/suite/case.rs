//! One case of a suite, and whether it gave what was expected.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use quorate_checker::Verdict;
use serde::{Deserialize, Serialize};

use crate::{Latency, Results, words};

/// A command, and the verdict that it should give.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Case {
    /// Its name, which is the same every night.
    pub name: String,
    /// Its place in the suite, counted from 0.
    pub index: usize,
    /// The shard that runs it, counted from 1.
    pub shard: usize,
    /// The shell command that runs it.
    pub command: String,
    /// The verdict that it should give.
    pub expect: Verdict,
    /// For an invalid verdict, properties of which one must be among those broken.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub property: Vec<String>,
}

/// Whether a case gave what was expected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// It did.
    Passed,
    /// It gave another verdict, or broke another property.
    Failed,
    /// It crashed, hung or could not start.
    Error,
}

/// A case that ran.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CaseResult {
    /// What was asked.
    #[serde(flatten)]
    pub case: Case,
    /// Whether that is what it gave.
    pub status: Status,
    /// Its verdict, if it reached one.
    pub verdict: Option<Verdict>,
    /// What happened, in a sentence or two.
    pub message: String,
    /// The shell command that repeats what happened.
    pub repeat: String,
    /// The end of what it printed, if it did not pass.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub output: String,
    /// When it began, in RFC 3339.
    pub started: String,
    /// How long it took.
    pub seconds: f64,
    /// How many seeds it tried.
    pub attempts: u32,
    /// The latency of its successful operations.
    #[serde(default)]
    pub latency_ms: Option<Latency>,
    /// The share of its operations that succeeded.
    #[serde(default)]
    pub availability: Option<f64>,
}

impl Case {
    /// The first case of the only shard.
    pub fn new(name: impl Into<String>, command: impl Into<String>, expect: Verdict) -> Self {
        let (name, command) = (name.into(), command.into());
        Case { name, index: 0, shard: 1, command, expect, property: Vec::new() }
    }

    /// Where the case's files are, within the directory of its suite.
    pub fn dir(&self, suite: impl AsRef<Path>) -> PathBuf {
        suite.as_ref().join(self.link())
    }

    pub(crate) fn link(&self) -> String {
        format!("cases/{}", words::slug(&self.name))
    }

    /// Holds `results` against what was expected.
    pub fn judge(&self, results: &Results) -> CaseResult {
        let Results { judgement, statistics, .. } = results;
        let wanted =
            |property: &String| self.property.is_empty() || self.property.contains(property);
        let violation = judgement.violations.iter().find(|violation| wanted(&violation.property));
        let evidence = match (violation.or(judgement.violations.first()), &judgement.reason) {
            (Some(violation), _) => format!(" ({}): {}", violation.property, violation.explanation),
            (None, Some(reason)) => format!(": {reason}"),
            (None, None) if self.expect == Verdict::Invalid => {
                ": the bug was not caught".to_owned()
            }
            (None, None) => results.cautions.iter().map(|it| format!(", but {it}")).collect(),
        };
        let (verdict, expected) = (judgement.verdict, self.expectation());
        let met = verdict == self.expect && (self.property.is_empty() || violation.is_some());
        let (status, message) = match &results.error {
            Some(error) => (Status::Error, error.clone()),
            None if met => (Status::Passed, format!("As expected, {verdict}{evidence}")),
            None => (Status::Failed, format!("Expected {expected}, got {verdict}{evidence}")),
        };
        CaseResult {
            status,
            verdict: results.error.is_none().then_some(verdict),
            repeat: results.command.clone().unwrap_or_else(|| self.command.clone()),
            started: results.started.clone(),
            seconds: statistics.duration_s.unwrap_or(0.0),
            latency_ms: statistics.latency_ms,
            // A simulator's adversary decides what succeeds, so only timed runs have a trend.
            availability: statistics.duration_s.and(statistics.availability),
            ..self.error(&message)
        }
    }

    /// The result of a case that reached no verdict because of `cause`.
    pub fn error(&self, cause: &str) -> CaseResult {
        CaseResult {
            case: self.clone(),
            status: Status::Error,
            verdict: None,
            message: words::clip(cause, 2000),
            repeat: self.command.clone(),
            output: String::new(),
            started: words::timestamp(SystemTime::now()),
            seconds: 0.0,
            attempts: 1,
            latency_ms: None,
            availability: None,
        }
    }

    pub(crate) fn expectation(&self) -> String {
        match &self.property[..] {
            [] => self.expect.to_string(),
            properties => {
                words::line(&format!("{} ({})", self.expect, properties.join(" or ")), 200)
            }
        }
    }
}

impl CaseResult {
    /// Records how long the case took, and if it did not pass, the end of the `log` that it printed.
    pub fn conclude(&mut self, took: Duration, log: impl AsRef<Path>) {
        self.seconds = took.as_millis() as f64 / 1e3;
        if self.status != Status::Passed {
            self.output = crate::logs::tail(log.as_ref(), 8 << 10).unwrap_or_default().0;
        }
    }

    /// The verdict, or `error`.
    pub(crate) fn outcome(&self) -> String {
        self.verdict.map_or("error".to_owned(), |verdict| verdict.to_string())
    }
}

impl std::fmt::Display for CaseResult {
    /// One line for a terminal, and for a case that did not pass, why and how to repeat it.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (name, took) = (words::line(&self.case.name, 200), words::duration(self.seconds * 1e3));
        let status = match self.status {
            Status::Passed => "pass ",
            Status::Failed => "FAIL ",
            Status::Error => "ERROR",
        };
        write!(f, "{status} {name}: {} in {took}", self.outcome())?;
        if self.attempts > 1 {
            write!(f, ", {} attempts", self.attempts)?;
        }
        if self.status != Status::Passed {
            let (message, repeat) = (words::line(&self.message, 600), words::visible(&self.repeat));
            write!(f, "\n      {message}\n      {repeat}")?;
        }
        Ok(())
    }
}

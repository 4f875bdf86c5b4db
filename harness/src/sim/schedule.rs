//! `schedule.json`: a set-up and its steps, one a line, which replay without a seed.

use std::path::Path;

use anyhow::Result;
use quorate_backends::registry::Wishes;
use quorate_checker::Model;
use quorate_history::Error;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use serde_json::value::RawValue;

use super::run::Run;
use super::setup::{MAX_CLIENTS, Setup};
use super::step::Step;
use crate::{exit, input};

const FORMAT: u64 = 1;
const MAX_MEBIBYTES: u64 = 8;

/// A schedule that has been read but not yet played.
pub(crate) struct Schedule {
    pub(crate) setup: Setup,
    /// The seed that found it, for the record.
    pub(crate) seed: Option<u64>,
    file: String,
    clients: usize,
    /// Each with its line.
    steps: Vec<(usize, Step)>,
}

/// Parts stay unread at first, so that a fault in one can be given its line.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a schedule, as `quorate sim` saves it")]
struct Parts<'a> {
    #[serde(rename = "format")]
    _format: u64,
    #[serde(borrow)]
    backend: &'a RawValue,
    #[serde(default)]
    cluster: Wishes,
    workload: &'a RawValue,
    model: Model,
    #[serde(default)]
    seed: Option<u64>,
    clients: &'a RawValue,
    steps: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(expecting = "a schedule, as `quorate sim` saves it")]
struct Heading<'a> {
    #[serde(borrow)]
    format: &'a RawValue,
}

/// The text of the file that replays `run`.
pub(crate) fn encode(run: &Run<'_>, seed: Option<u64>) -> Result<String> {
    let Setup { instance, workload, model } = run.setup;
    let heading = [
        ("format", json!(FORMAT).to_string()),
        ("backend", json!(instance.backend.name).to_string()),
        ("cluster", serde_json::to_string(&instance.wishes)?),
        ("workload", json!(workload.name()).to_string()),
        ("model", json!(model).to_string()),
        ("seed", json!(seed).to_string()),
        ("clients", json!(run.world.clients.len()).to_string()),
    ];
    let heading = heading.map(|(name, value)| format!("  \"{name}\": {value},\n")).concat();
    let steps: Vec<_> = run.steps.iter().map(serde_json::to_string).collect::<Result<_, _>>()?;
    Ok(format!("{{\n{heading}  \"steps\": [\n    {}\n  ]\n}}\n", steps.join(",\n    ")))
}

impl Schedule {
    pub(crate) fn open(path: &Path) -> Result<Schedule> {
        let file = path.display().to_string();
        let schedule =
            input::read(path, MAX_MEBIBYTES).and_then(|text| Schedule::parse(&text, &file));
        schedule.map_err(|error| exit::bad_input(error.in_file(&file)))
    }

    fn parse(text: &str, file: &str) -> Result<Schedule, Error> {
        let source = Source::new(text);
        let whole = |error| Error::at(serde_json::Error::line(&error).max(1), cause(&error));
        let Heading { format } = serde_json::from_str(text).map_err(whole)?;
        input::check_format(source.parse(format)?, FORMAT, source.line(format))?;
        let parts: Parts<'_> = serde_json::from_str(text).map_err(whole)?;
        let blame = |part, cause: String| Error::at(source.line(part), cause);
        let workload = source.parse::<String>(parts.workload)?.parse();
        let workload = workload.map_err(|error| blame(parts.workload, format!("{error}")))?;
        let backend: String = source.parse(parts.backend)?;
        let setup = Setup::new(&backend, &parts.cluster, Some(workload), Some(parts.model))
            .map_err(|error| blame(parts.backend, error.to_string()))?;
        let clients = source.parse(parts.clients)?;
        let fixed = setup.instance.roles.map(|roles| roles.writers + roles.readers);
        let most = fixed.unwrap_or(MAX_CLIENTS);
        if !(1..=most).contains(&clients) {
            return Err(blame(parts.clients, format!("`clients` must be from 1 to {most}")));
        }
        let steps = parts.steps.iter().map(|step| Ok((source.line(step), source.step(step)?)));
        let steps = steps.collect::<Result<_, Error>>()?;
        Ok(Schedule { setup, seed: parts.seed, file: file.to_owned(), clients, steps })
    }

    /// Takes every step. One that cannot be taken is an error, never skipped.
    pub(crate) fn play(&self) -> Result<Run<'_>> {
        let mut run = Run::new(&self.setup, self.clients);
        for (line, step) in &self.steps {
            run.take(step.clone()).map_err(|why| {
                let error = Error::at(*line, format!("this step cannot be taken: {why}"));
                exit::bad_input(error.in_file(&self.file))
            })?;
        }
        Ok(run)
    }
}

/// Finds the lines of parts borrowed from one text.
struct Source {
    /// The address of each line's first byte.
    starts: Vec<usize>,
}

impl Source {
    fn new(text: &str) -> Source {
        Source { starts: text.split('\n').map(|line| line.as_ptr().addr()).collect() }
    }

    fn line(&self, part: &RawValue) -> usize {
        self.starts.partition_point(|&start| start <= part.get().as_ptr().addr())
    }

    /// A step's kind and function may be in any letter case.
    fn step(&self, part: &RawValue) -> Result<Step, Error> {
        let mut step: serde_json::Value = self.parse(part)?;
        for pointer in ["/do", "/operation/f"] {
            if let Some(serde_json::Value::String(name)) = step.pointer_mut(pointer) {
                *name = name.trim().to_lowercase();
            }
        }
        Step::deserialize(step).map_err(|error| Error::at(self.line(part), cause(&error)))
    }

    fn parse<T: DeserializeOwned>(&self, part: &RawValue) -> Result<T, Error> {
        serde_json::from_str(part.get())
            .map_err(|error| Error::at(self.line(part) + error.line().max(1) - 1, cause(&error)))
    }
}

/// The message without its position.
fn cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    let cause = text.rsplit_once(" at line ").map_or(text.as_str(), |(cause, _)| cause);
    cause.chars().take(300).collect()
}

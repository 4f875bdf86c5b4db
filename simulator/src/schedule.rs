//! `schedule.json`: a set-up and its steps, one a line, which replay without a seed.

use quorate_backends::registry::ClusterConfig;
use quorate_checker::Model;
use quorate_history::{Error, check_format};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use serde_json::value::RawValue;

use crate::run::Run;
use crate::setup::{MAX_CLIENTS, Setup};
use crate::step::SimStep;

const FORMAT: u64 = 1;

/// A schedule that has been read but not yet played.
pub struct SavedSchedule {
    pub(crate) setup: Setup,
    /// The seed that found it, for the record.
    pub(crate) seed: Option<u64>,
    file: String,
    clients: usize,
    /// Each with its line.
    steps: Vec<(usize, SimStep)>,
}

/// The parts stay unread at first, so that an error in one can name its line.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a schedule, as `quorate sim` saves it")]
struct RawSchedule<'a> {
    #[serde(rename = "format")]
    _format: u64,
    #[serde(borrow)]
    backend: &'a RawValue,
    #[serde(default)]
    cluster: ClusterConfig,
    workload: &'a RawValue,
    model: Model,
    #[serde(default)]
    seed: Option<u64>,
    clients: &'a RawValue,
    steps: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(expecting = "a schedule, as `quorate sim` saves it")]
struct FormatOnly<'a> {
    #[serde(borrow)]
    format: &'a RawValue,
}

/// The text of the file that replays `run`.
pub(crate) fn encode(run: &Run<'_>, seed: Option<u64>) -> serde_json::Result<String> {
    let Setup { instance, workload, model } = &*run.setup;
    let heading = [
        ("format", json!(FORMAT).to_string()),
        ("backend", json!(instance.backend.name).to_string()),
        ("cluster", serde_json::to_string(instance.config())?),
        ("workload", json!(workload.name()).to_string()),
        ("model", json!(model).to_string()),
        ("seed", json!(seed).to_string()),
        ("clients", json!(run.world.clients.len()).to_string()),
    ];
    let heading = heading.map(|(name, value)| format!("  \"{name}\": {value},\n")).concat();
    let steps: Vec<_> = run.script().map(serde_json::to_string).collect::<Result<_, _>>()?;
    Ok(format!("{{\n{heading}  \"steps\": [\n    {}\n  ]\n}}\n", steps.join(",\n    ")))
}

impl SavedSchedule {
    /// Reads `text`, which is that of `file`.
    pub fn parse(text: &str, file: &str) -> Result<SavedSchedule, Error> {
        let lines = LineIndex::new(text);
        let whole = |error| Error::at(serde_json::Error::line(&error).max(1), cause(&error));
        let FormatOnly { format } = serde_json::from_str(text).map_err(whole)?;
        check_format(lines.parse(format)?, FORMAT, lines.line(format))?;
        let parts: RawSchedule<'_> = serde_json::from_str(text).map_err(whole)?;
        let blame = |part, cause: String| Error::at(lines.line(part), cause);
        let workload = lines.parse::<String>(parts.workload)?.parse();
        let workload = workload.map_err(|error| blame(parts.workload, format!("{error}")))?;
        let backend: String = lines.parse(parts.backend)?;
        let setup = Setup::new(&backend, &parts.cluster, Some(workload), Some(parts.model))
            .map_err(|error| blame(parts.backend, error.to_string()))?;
        let clients = lines.parse(parts.clients)?;
        let fixed = setup.instance.roles.map(|roles| roles.writers + roles.readers);
        let most = fixed.unwrap_or(MAX_CLIENTS);
        if !(1..=most).contains(&clients) {
            return Err(blame(parts.clients, format!("`clients` must be from 1 to {most}")));
        }
        let steps = parts.steps.iter().map(|step| Ok((lines.line(step), lines.step(step)?)));
        let steps = steps.collect::<Result<_, Error>>()?;
        Ok(SavedSchedule { setup, seed: parts.seed, file: file.to_owned(), clients, steps })
    }

    /// Takes every step. One that cannot be taken is an error, never skipped.
    pub(crate) fn play(&self) -> crate::Result<Run<'_>> {
        let mut run = Run::new(&self.setup, self.clients);
        for (line, step) in &self.steps {
            run.take(step.clone()).map_err(|why| {
                let error = Error::at(*line, format!("this step cannot be taken: {why}"));
                crate::Error::bad_input(error.in_file(&self.file))
            })?;
        }
        Ok(run)
    }
}

/// Finds the lines of parts borrowed from one text.
struct LineIndex {
    /// The address of each line's first byte.
    starts: Vec<usize>,
}

impl LineIndex {
    fn new(text: &str) -> LineIndex {
        LineIndex { starts: text.split('\n').map(|line| line.as_ptr().addr()).collect() }
    }

    fn line(&self, part: &RawValue) -> usize {
        self.starts.partition_point(|&start| start <= part.get().as_ptr().addr())
    }

    /// A step's kind and function may be in any letter case.
    fn step(&self, part: &RawValue) -> Result<SimStep, Error> {
        let mut step: serde_json::Value = self.parse(part)?;
        for pointer in ["/do", "/operation/f"] {
            if let Some(serde_json::Value::String(name)) = step.pointer_mut(pointer) {
                *name = name.trim().to_lowercase();
            }
        }
        SimStep::deserialize(step).map_err(|error| Error::at(self.line(part), cause(&error)))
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

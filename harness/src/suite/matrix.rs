//! Multiplies out the blocks of a suite into cases.

use std::collections::HashMap;
use std::hash::Hasher;
use std::path::Path;
use std::time::Duration;

use clap::error::{ContextKind, ErrorKind};
use quorate_history::Error;
use quorate_reports::Case;
use toml::Value;

use super::file::{Block, Suite, read_duration};
use crate::flags::command_line;
use crate::input::spell;

const MAX_CASES: usize = 10_000;
/// What a case may take beyond twice its time limit, unless it has a `kill-after`.
const SLACK: Duration = Duration::from_secs(300);

/// A case, and how to run it.
pub(crate) struct Job {
    pub(crate) case: Case,
    pub(crate) attempts: u32,
    pub(crate) kill_after: Duration,
    flags: Vec<String>,
    seed: u64,
}

impl Job {
    /// The arguments of an attempt, counted from 1.
    pub(crate) fn args(&self, attempt: u32) -> Vec<String> {
        let seed = self.seed.wrapping_add((attempt - 1).into());
        self.flags.iter().cloned().chain(["--seed".to_owned(), seed.to_string()]).collect()
    }
}

/// Parses a case's arguments as its command would.
type Parse<'a> = &'a dyn Fn(&[String]) -> Result<(), clap::Error>;

/// One value of each axis.
type Point<'a> = Vec<(&'a str, &'a Value)>;

pub(crate) fn jobs(suite: &Suite, seed: u64, parse: Parse<'_>) -> Result<Vec<Job>, Error> {
    let mut jobs = Vec::new();
    let mut lines = HashMap::new();
    let home = suite.path.parent().unwrap_or(Path::new(""));
    let mut expand = |block: &Block| {
        let sizes = block.axes.values().map(|(values, _)| values.len());
        if sizes.fold(block.seeds as usize, usize::saturating_mul) > MAX_CASES - jobs.len() {
            return Err(Error::at(block.line, format!("the suite has over {MAX_CASES} cases")));
        }
        for point in points(block) {
            validate(block, &arguments(block, &point, home), parse)?;
            for copy in 1..=block.seeds {
                let job = job(block, &point, copy, seed, home);
                if let Some(first) = lines.insert(job.case.name.clone(), block.line) {
                    let name = &job.case.name;
                    let cause = format!("line {first} has a case {name:?} too; give one a `name`");
                    return Err(Error::at(block.line, cause));
                }
                jobs.push(job);
            }
        }
        Ok(())
    };
    let expanded = suite.blocks.iter().try_for_each(&mut expand);
    expanded.map(|()| jobs).map_err(|error| error.in_file(suite.path.display()))
}

fn points(block: &Block) -> Vec<Point<'_>> {
    let mut axes: Vec<_> = block.axes.iter().collect();
    axes.sort_by_key(|(flag, _)| !names_store(flag));
    axes.into_iter().fold(vec![Vec::new()], |points, (flag, (values, _))| {
        let extended = points.iter().flat_map(|point: &Point<'_>| {
            values.iter().map(|value| [&point[..], &[(flag.as_str(), value)]].concat())
        });
        extended.collect()
    })
}

fn names_store(flag: &str) -> bool {
    matches!(flag, "backend" | "store")
}

fn job(block: &Block, point: &Point<'_>, copy: u32, seed: u64, home: &Path) -> Job {
    let name = name(block, point, copy);
    let unseeded = point.iter().copied().filter(|(flag, _)| *flag != "seed").collect();
    let given = |wanted| point.iter().find(|(flag, _)| *flag == wanted).map(|&(_, value)| value);
    let own_seed = given("seed").and_then(|seed| spell(seed).parse().ok());
    let time_limit = given("time-limit").and_then(|limit| read_duration(limit).ok());
    let time_limit = time_limit.or((block.command == "hunt").then_some(crate::hunt::TIME_LIMIT));
    let shrink_limit = given("shrink-limit").and_then(|limit| read_duration(limit).ok());
    let limits = time_limit.unwrap_or_default() + shrink_limit.unwrap_or_default();
    let mut job = Job {
        seed: own_seed.unwrap_or_else(|| seed_of(&name, seed)),
        case: Case::new(name, "", block.expect),
        attempts: block.attempts,
        kill_after: block.kill_after.unwrap_or(limits * 2 + SLACK),
        flags: arguments(block, &unseeded, home),
    };
    job.case.command = command_line(&job.args(1));
    job.case.property.clone_from(&block.property);
    job
}

fn arguments(block: &Block, point: &Point<'_>, home: &Path) -> Vec<String> {
    let words = point.iter().flat_map(|&(flag, value)| words(flag, value, home));
    std::iter::once(block.command.to_owned()).chain(words).collect()
}

/// A case keeps its name, and so its row of the site, when only its length changes.
fn name(block: &Block, point: &Point<'_>, copy: u32) -> String {
    let mut words = vec![block.name.clone().unwrap_or_else(|| block.command.to_owned())];
    for &(flag, value) in point {
        let varies = block.axes[flag].0.len() > 1;
        let is_length = matches!(flag, "time-limit" | "shrink-limit" | "schedules");
        match value {
            _ if !varies && (is_length || block.name.is_some()) => {}
            Value::Boolean(false) => {}
            Value::Boolean(true) => words.push(flag.to_owned()),
            Value::Table(table) => words.extend(pairs(table)),
            _ if names_store(flag) => words.push(spell(value)),
            _ => words.push(format!("{flag}={}", spell(value))),
        }
    }
    words.extend((copy > 1).then(|| format!("#{copy}")));
    words.join(" ")
}

fn pairs(table: &toml::Table) -> impl Iterator<Item = String> {
    table.iter().map(|(name, value)| format!("{name}={}", spell(value)))
}

/// The words that set `flag` to `value`. A store's file is found from `home`, the suite's folder.
fn words(flag: &str, value: &Value, home: &Path) -> Vec<String> {
    let set = |value: String| match value.starts_with('-') {
        true => vec![format!("--{flag}={value}")],
        false => vec![format!("--{flag}"), value],
    };
    match value {
        Value::Boolean(false) => Vec::new(),
        Value::Boolean(true) => vec![format!("--{flag}")],
        Value::Table(table) => pairs(table).flat_map(set).collect(),
        _ if flag == "store" => set(home.join(spell(value)).to_string_lossy().into_owned()),
        _ => set(spell(value)),
    }
}

/// Finds a misspelt flag or a malformed value now, and not an hour into the night.
fn validate(block: &Block, flags: &[String], parse: Parse<'_>) -> Result<(), Error> {
    let Err(error) = parse(flags) else { return Ok(()) };
    let context = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let flag = context(ContextKind::InvalidArg);
    let key = flag.trim_start_matches('-').split([' ', '=']).next().unwrap_or_default();
    let cause = match (error.kind(), context(ContextKind::SuggestedArg).trim_start_matches('-')) {
        (ErrorKind::UnknownArgument, "") => {
            format!("`{key}` is no flag of `quorate {}`, and no key of a suite", block.command)
        }
        (ErrorKind::UnknownArgument, like) => format!("`{key}` is unknown; did you mean `{like}`?"),
        _ => error.to_string().lines().next().unwrap_or_default().replacen("error: ", "", 1),
    };
    Err(Error::at(block.axes.get(key).map_or(block.line, |&(_, line)| line), cause))
}

/// Depends on the name and the suite's seed alone (FNV-1a), so that neither sharding nor an edit
/// elsewhere in the file changes it.
fn seed_of(name: &str, seed: u64) -> u64 {
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(&[&seed.to_le_bytes(), name.as_bytes()].concat());
    hasher.finish() % 1_000_000_000
}

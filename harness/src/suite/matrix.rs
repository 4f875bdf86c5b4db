//! Multiplies out the blocks of a suite into cases.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use clap::Args as _;
use clap::error::{ContextKind, ErrorKind};
use quorate_history::Error;
use quorate_reports::Case;
use toml::Value;

use super::file::{Block, Suite, read_duration};
use crate::flags::command_line;
use crate::input::spell;
use crate::{commands::run, sim};

const MAX_CASES: usize = 10_000;
/// What a case may take beyond twice its time limit, unless it has a `kill-after`.
const SLACK: Duration = Duration::from_secs(300);

/// A case, and how to run it.
pub(super) struct Job {
    pub(super) case: Case,
    pub(super) attempts: u32,
    pub(super) kill_after: Duration,
    flags: Vec<String>,
    seed: u64,
}

impl Job {
    /// The arguments of an attempt, counted from 1.
    pub(super) fn args(&self, attempt: u32) -> Vec<String> {
        let seed = self.seed.wrapping_add((attempt - 1).into());
        self.flags.iter().cloned().chain(["--seed".to_owned(), seed.to_string()]).collect()
    }
}

/// One value of each axis.
type Point<'a> = Vec<(&'a str, &'a Value)>;

pub(super) fn jobs(suite: &Suite, seed: u64) -> Result<Vec<Job>, Error> {
    let mut jobs = Vec::new();
    let mut lines = HashMap::new();
    let home = suite.path.parent().unwrap_or(Path::new(""));
    let mut expand = |block: &Block| {
        let sizes = block.axes.values().map(|(values, _)| values.len());
        if sizes.fold(block.seeds as usize, usize::saturating_mul) > MAX_CASES - jobs.len() {
            return Err(Error::at(block.line, format!("the suite has over {MAX_CASES} cases")));
        }
        for point in points(block) {
            for copy in 1..=block.seeds {
                let job = job(block, &point, copy, seed, home)?;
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
    suite
        .blocks
        .iter()
        .try_for_each(&mut expand)
        .map_err(|error| error.in_file(suite.path.display()))?;
    Ok(jobs)
}

fn points(block: &Block) -> Vec<Point<'_>> {
    let mut axes: Vec<_> = block.axes.iter().collect();
    axes.sort_by_key(|(flag, _)| !is_subject(flag));
    axes.into_iter().fold(vec![Vec::new()], |points, (flag, (values, _))| {
        let extended = points.iter().flat_map(|point: &Point<'_>| {
            values.iter().map(|value| [&point[..], &[(flag.as_str(), value)]].concat())
        });
        extended.collect()
    })
}

fn is_subject(flag: &str) -> bool {
    matches!(flag, "backend" | "store")
}

fn job(block: &Block, point: &Point<'_>, copy: u32, seed: u64, home: &Path) -> Result<Job, Error> {
    let name = name(block, point, copy);
    let flags = |with_seed: bool| {
        let point = point.iter().filter(|(flag, _)| with_seed || *flag != "seed");
        let words = point.flat_map(|&(flag, value)| words(flag, value, home));
        std::iter::once(block.command.to_owned()).chain(words).collect::<Vec<_>>()
    };
    vet(block, &flags(true))?;

    let given = |wanted| point.iter().find(|(flag, _)| *flag == wanted).map(|&(_, value)| value);
    let own_seed = given("seed").and_then(|seed| spell(seed).parse().ok());
    let time_limit = given("time-limit").and_then(|limit| read_duration(limit).ok());
    let mut job = Job {
        seed: own_seed.unwrap_or_else(|| seed_of(&name, seed)),
        case: Case::new(name, "", block.expect),
        attempts: block.attempts,
        kill_after: block.kill_after.unwrap_or(time_limit.unwrap_or_default() * 2 + SLACK),
        flags: flags(false),
    };
    job.case.command = command_line(&job.args(1));
    job.case.property.clone_from(&block.property);
    Ok(job)
}

/// A case keeps its name, and so its row of the site, when only its budget changes.
fn name(block: &Block, point: &Point<'_>, copy: u32) -> String {
    let mut words = vec![block.name.clone().unwrap_or_else(|| block.command.to_owned())];
    for &(flag, value) in point {
        let varies = block.axes[flag].0.len() > 1;
        let is_budget = matches!(flag, "time-limit" | "schedules");
        match value {
            _ if !varies && (is_budget || block.name.is_some()) => {}
            Value::Boolean(false) => {}
            Value::Boolean(true) => words.push(flag.to_owned()),
            Value::Table(table) => words.extend(pairs(table)),
            _ if is_subject(flag) => words.push(spell(value)),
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
fn vet(block: &Block, flags: &[String]) -> Result<(), Error> {
    let parser = clap::Command::new(block.command).disable_help_flag(true);
    let parser = match block.command {
        "run" => run::Args::augment_args(parser),
        _ => sim::Args::augment_args(parser),
    };
    let Err(error) = parser.try_get_matches_from(flags) else { return Ok(()) };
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
    let bytes = seed.to_le_bytes().into_iter().chain(name.bytes());
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    bytes.fold(0xcbf2_9ce4_8422_2325, mix) % 1_000_000_000
}

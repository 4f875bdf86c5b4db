//! Reads a suite file.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use quorate_checker::Verdict;
use quorate_history::Error;
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::flags::parse_duration;
use crate::input::{self, spell};

const FORMAT: u64 = 1;
const MAX_MEBIBYTES: u64 = 8;

pub(crate) struct Suite {
    pub(crate) path: PathBuf,
    pub(crate) name: String,
    /// Absent if each night has its own.
    pub(crate) seed: Option<u64>,
    pub(crate) jobs: Option<NonZeroUsize>,
    pub(crate) blocks: Vec<Block>,
}

/// One `[[run]]`, `[[hunt]]` or `[[sim]]`.
pub(crate) struct Block {
    pub(crate) line: usize,
    pub(crate) command: &'static str,
    pub(crate) name: Option<String>,
    pub(crate) expect: Verdict,
    pub(crate) property: Vec<String>,
    pub(crate) seeds: u32,
    pub(crate) attempts: u32,
    pub(crate) kill_after: Option<Duration>,
    /// The values of each flag, every one of which makes cases of its own, and the flag's line.
    pub(crate) axes: BTreeMap<String, (Vec<Value>, usize)>,
}

type Table = BTreeMap<String, Spanned<Value>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Document {
    #[serde(rename = "format")]
    _format: Option<u64>,
    name: Option<String>,
    seed: Option<Spanned<Value>>,
    jobs: Option<NonZeroUsize>,
    kill_after: Option<Spanned<Value>>,
    #[serde(default)]
    run: Vec<Spanned<Table>>,
    #[serde(default)]
    hunt: Vec<Spanned<Table>>,
    #[serde(default)]
    sim: Vec<Spanned<Table>>,
}

impl Suite {
    pub(crate) fn read(path: &Path) -> Result<Suite, Error> {
        let suite = input::read(path, MAX_MEBIBYTES).and_then(|text| Suite::parse(path, &text));
        suite.map_err(|error| error.in_file(path.display()))
    }

    fn parse(path: &Path, text: &str) -> Result<Suite, Error> {
        let document: Document = input::parse_toml(text, FORMAT)?;
        let line = |offset| input::line_at(text, offset);
        let at = |value: &Spanned<Value>, cause| Error::at(line(value.span().start), cause);
        let seed =
            document.seed.map(|seed| read_seed(seed.get_ref()).map_err(|cause| at(&seed, cause)));
        let kill_after = document.kill_after.as_ref();
        let kill_after = kill_after
            .map(|value| read_duration(value.get_ref()).map_err(|cause| at(value, cause)));
        let kill_after = kill_after.transpose()?;

        let kinds = [("run", document.run), ("hunt", document.hunt), ("sim", document.sim)];
        let tables = kinds
            .into_iter()
            .flat_map(|(command, all)| all.into_iter().map(move |it| (command, it)));
        let blocks = tables.map(|(command, table)| Block::read(command, table, kill_after, line));
        let mut blocks = blocks.collect::<Result<Vec<_>, _>>()?;
        blocks.sort_by_key(|block| block.line);
        if blocks.is_empty() {
            return Err(Error::new("it has no cases; add a [[run]], a [[hunt]] or a [[sim]]"));
        }
        let stem = || path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Suite {
            path: path.to_owned(),
            name: document.name.unwrap_or_else(stem),
            seed: seed.transpose()?.unwrap_or(Some(1)),
            jobs: document.jobs,
            blocks,
        })
    }
}

impl Block {
    fn read(
        command: &'static str,
        table: Spanned<Table>,
        kill_after: Option<Duration>,
        line: impl Fn(usize) -> usize,
    ) -> Result<Block, Error> {
        let mut block = Block {
            line: line(table.span().start),
            command,
            name: None,
            expect: Verdict::Valid,
            property: Vec::new(),
            seeds: 1,
            attempts: 1,
            kill_after,
            axes: BTreeMap::new(),
        };
        for (key, value) in table.into_inner() {
            let line = line(value.span().start);
            let key = key.to_lowercase().replace('_', "-");
            let set = block.set(&key, value.into_inner(), line);
            set.map_err(|cause| Error::at(line, format!("`{}`: {cause}", key.escape_debug())))?;
        }
        let refuse = |cause| Err(Error::at(block.line, cause));
        if block.expect != Verdict::Invalid && !block.property.is_empty() {
            return refuse("`property` needs expect = \"invalid\"");
        }
        if block.expect != Verdict::Invalid && block.attempts > 1 {
            return refuse(
                "`attempts` needs expect = \"invalid\": trying again must not hide a bug",
            );
        }
        if block.seeds > 1 && block.axes.contains_key("seed") {
            return refuse("give `seeds`, a count, or `seed`, the seeds themselves, but not both");
        }
        Ok(block)
    }

    fn set(&mut self, key: &str, value: Value, line: usize) -> Result<(), String> {
        let text = |value: &Value| value.as_str().map(str::to_owned).ok_or("write a string");
        let word = |value: &Value| text(value).map(|text| text.trim().to_lowercase());
        let count = |value: &Value| {
            let count = value.as_integer().and_then(|count| u32::try_from(count).ok());
            count.filter(|&count| count > 0).ok_or("write a count of at least 1")
        };
        let list = |value| if let Value::Array(values) = value { values } else { vec![value] };
        match key {
            "name" => self.name = Some(text(&value)?),
            "expect" => {
                let verdict = Value::from(word(&value)?).try_into();
                self.expect = verdict.map_err(|_| "write \"valid\", \"invalid\" or \"unknown\"")?;
            }
            "property" => self.property = list(value).iter().map(word).collect::<Result<_, _>>()?,
            "seeds" if value.is_array() => self.set("seed", value, line)?,
            "seeds" => self.seeds = count(&value)?,
            "attempts" => self.attempts = count(&value)?,
            "kill-after" => self.kill_after = Some(read_duration(&value)?),
            "out" => return Err("the suite chooses each case's directory".to_owned()),
            _ if value.as_array().is_some_and(Vec::is_empty) => {
                return Err("an empty list makes no cases".to_owned());
            }
            _ if self.axes.contains_key(key) => return Err("it is given twice".to_owned()),
            _ => drop(self.axes.insert(key.to_owned(), (list(value), line))),
        }
        Ok(())
    }
}

pub(crate) fn read_duration(value: &Value) -> Result<Duration, String> {
    parse_duration(&spell(value))
}

fn read_seed(value: &Value) -> Result<Option<u64>, String> {
    let seed = spell(value).trim().to_lowercase();
    let number = (seed != "nightly").then(|| seed.parse()).transpose();
    number.map_err(|_| "`seed` is a whole number, or \"nightly\"".to_owned())
}

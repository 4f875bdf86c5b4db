//! The likely mistake behind a value that nothing wrote. It is more often the test's than the
//! store's.

use quorate_history::Outcome;
use quorate_history::raw::{self, Function, Record};
use serde_json::Value as Json;

use crate::evidence::{Words, capitalised, shorten};
use crate::task::Task;

/// A sentence on why the operation at the position `finder` found a value that nothing wrote.
pub(crate) fn likely_mistake(task: &Task<'_>, finder: u32, has_versions: bool) -> Option<String> {
    let tables = raw::tables(task.history);
    let finder = tables.record(finder).filter(|finder| finder.output != raw::NONE)?;
    let hints = Hints { task, finder, has_versions, words: task.words(finder.key) };
    let hint = hints.failed().or_else(|| hints.other_form()).or_else(|| hints.other_version());
    let hint = hint
        .or_else(|| hints.initial())
        .or_else(|| hints.acknowledged())
        .or_else(|| hints.other_key());
    hint.or_else(|| hints.later()).map(capitalised)
}

struct Hints<'a> {
    task: &'a Task<'a>,
    finder: &'a Record,
    /// Whether the model judges versions.
    has_versions: bool,
    words: Words<'a>,
}

impl<'a> Hints<'a> {
    /// The updates of every key, the failed ones too.
    fn all_updates(&self) -> impl DoubleEndedIterator<Item = &'a Record> + Clone + use<'a> {
        let tables = raw::tables(self.task.history);
        let updates = tables.records.iter().filter(|record| tables.function(record).stores());
        updates.filter(|record| record.changed != Some(false))
    }

    /// The updates of the finder's key that began before it ended, latest first.
    fn updates(&self) -> impl Iterator<Item = &'a Record> + Clone + use<'a> {
        let Record { key, start, end, .. } = *self.finder;
        let updates = self.all_updates().rev();
        updates.filter(move |it| it.key == key && it.start < end && it.start != start)
    }

    fn failed(&self) -> Option<String> {
        let (tables, words) = (raw::tables(self.task.history), &self.words);
        let is_part = |update: &Record| {
            tables.function(update) == Function::Append
                && words.contents(self.finder.output).contains(words.contents(update.input))
                && !self.updates().any(|it| it.input == update.input && it.outcome != Outcome::Fail)
        };
        let failed = self.updates().filter(|update| update.outcome == Outcome::Fail);
        // The test for a part is slow, so it is made only of the nearest.
        let whole = failed.clone().find(|update| update.input == self.finder.output);
        let update = whole.or_else(|| failed.take(100).find(|update| is_part(update)))?;
        let error = raw::call(self.task.history, update.start)?.field("error");
        let error = error.map_or(String::new(), |it| format!(" ({})", shorten(it.as_json())));
        Some(format!(
            "{} would have, but is recorded as failed on line {}{error}. An update that timed out \
             may still take effect: record it as `info`, not `fail`.",
            words.op(update.start),
            words.line(update.end),
        ))
    }

    fn other_form(&self) -> Option<String> {
        let tree = |id| serde_json::from_str::<Json>(self.words.json(id)).ok();
        let found = tree(self.finder.output).filter(|found| !found.is_null())?;
        // A string that is appended to resembles many an update by chance.
        if raw::tables(self.task.history).functions.contains(&Function::Append) {
            return None;
        }
        let mut updates = self.updates().filter(|it| it.input != self.finder.output).take(10_000);
        updates.find_map(|update| {
            let written = tree(update.input).filter(|written| !written.is_null())?;
            let (ours, theirs) = (kind(&found), kind(&written));
            let how = match is_alike(&found, &written) {
                true if ours != theirs => format!("has it as {theirs}, where this has {ours}"),
                true => "has it spelt another way".to_owned(),
                false if holds(&found, &written) => format!("has what this has wrapped in {ours}"),
                false if holds(&written, &found) => format!("has it wrapped in {theirs}"),
                false => return None,
            };
            let update = self.words.op(update.start);
            Some(format!("{update} {how}: record writes and reads in one form."))
        })
    }

    fn other_version(&self) -> Option<String> {
        let is_it = |it: &&Record| it.outcome == Outcome::Ok && it.input == self.finder.output;
        let update = self.updates().find(is_it).filter(|_| self.has_versions)?;
        let version = raw::call(self.task.history, update.start)?.version()?;
        let (update, version) = (self.words.op(update.start), shorten(&version.to_string()));
        Some(format!("{update} has that value, but at version {version}."))
    }

    /// What is found before any update has finished may have been there from the start.
    fn initial(&self) -> Option<String> {
        let (tables, Record { key, output, .. }) = (raw::tables(self.task.history), *self.finder);
        let finds_it = |it: &&Record| {
            let finds = matches!(tables.function(it), Function::Read | Function::Cas);
            (finds || it.changed == Some(false)) && it.outcome == Outcome::Ok && it.output == output
        };
        let first = tables.records.iter().filter(|it| it.key == key).find(finds_it)?;
        let (value, has_appends) = (self.words.json(output), tables.names.find("append").is_some());
        let is_early = |it: &Record| it.outcome == Outcome::Ok && it.end < first.start;
        let is_mixed = |it: &Record| has_appends && value.contains(self.words.contents(it.input));
        if self.updates().any(|update| is_early(update) || is_mixed(update)) {
            return None;
        }
        let mut flags = Vec::new();
        if value != self.task.initial.value {
            flags.push(format!("--initial {}", shell_word(value)));
        }
        let version = raw::call(self.task.history, first.start)?.version();
        let version = version.filter(|it| self.has_versions && it != self.task.initial.version);
        flags
            .extend(version.map(|it| format!("--initial-version {}", shell_word(&it.to_string()))));
        let advice =
            "no update had finished when it was first found; if the register began that way";
        (!flags.is_empty()).then(|| format!("{advice}, check with {}.", flags.join(" ")))
    }

    fn acknowledged(&self) -> Option<String> {
        let tables = raw::tables(self.task.history);
        let is_it = |it: &&Record| {
            tables.function(it) == Function::Write && it.output == self.finder.output
        };
        let update = self.words.op(self.updates().find(is_it)?.start);
        Some(format!("{update} completes with that, which was taken as an acknowledgement."))
    }

    fn other_key(&self) -> Option<String> {
        let Record { key, output, end, .. } = *self.finder;
        let is_it = |it: &&Record| it.key != key && it.input == output && it.start < end;
        let mut updates = self.all_updates().filter(is_it);
        // Where values repeat, another key has this one by chance.
        let update = updates.next().filter(|_| updates.next().is_none())?;
        let other = match raw::tables(self.task.history).keys.get(update.key) {
            "" => "no key".to_owned(),
            key => format!("the key {}", shorten(key)),
        };
        Some(format!("{} has that value, but has {other}.", self.words.op(update.start)))
    }

    fn later(&self) -> Option<String> {
        let Record { key, output, end, .. } = *self.finder;
        let is_it = |it: &&Record| it.key == key && it.input == output && it.start > end;
        let update = self.all_updates().find(is_it).filter(|_| self.has_versions)?;
        Some(format!("{} has that value, but began only later.", self.words.op(update.start)))
    }
}

fn kind(value: &Json) -> &'static str {
    match value {
        Json::Null => "null",
        Json::Bool(_) => "a boolean",
        Json::Number(_) => "a number",
        Json::String(_) => "a string",
        Json::Array(_) => "an array",
        Json::Object(_) => "an object",
    }
}

/// Whether two values differ only in type, letter case, spaces around them or rounding.
fn is_alike(first: &Json, second: &Json) -> bool {
    let plain = |value: &Json| {
        let text = match value {
            // Bytes, as many clients hand them back.
            Json::Array(items) if let Some(text) = as_text(items) => text,
            Json::String(text) => text.clone(),
            other => return other.clone(),
        };
        let text = text.trim().trim_start_matches(':');
        let text = text.strip_prefix("b'").and_then(|it| it.strip_suffix('\'')).unwrap_or(text);
        let parsed = raw::literal(text).ok().and_then(|json| serde_json::from_str(&json).ok());
        match parsed.unwrap_or_else(|| Json::from(text)) {
            Json::String(text) => text.to_lowercase().into(),
            other => other,
        }
    };
    first == second || plain(first) == plain(second)
}

fn as_text(items: &[Json]) -> Option<String> {
    let byte = |item: &Json| u8::try_from(item.as_u64()?).ok().filter(u8::is_ascii_graphic);
    items.iter().map(|item| byte(item).map(char::from)).collect()
}

/// Whether `part` is somewhere within `whole`.
fn holds(whole: &Json, part: &Json) -> bool {
    let is_it = |item| is_alike(item, part) || holds(item, part);
    match whole {
        Json::Array(items) => items.iter().any(is_it),
        Json::Object(fields) => fields.values().any(is_it),
        _ => false,
    }
}

/// `json` as one word for a shell. A long one is cut, so the user must copy it from the history.
fn shell_word(json: &str) -> String {
    match json.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte)) {
        true => shorten(json),
        false => format!("'{}'", shorten(json).replace('\'', r"'\''")),
    }
}

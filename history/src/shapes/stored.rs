//! Which event of an update holds what it stored: the invocation, or the completion.
//!
//! A completion may echo the value, acknowledge it (`true`, a version, the value before), or give
//! it as the store holds it. That is decided once for the whole history. Deciding for each update
//! would excuse any read that happens to equal some acknowledgement.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::function::Function;
use crate::json::pair;
use crate::tables::{Guess, NONE, Outcome, Record};
use crate::text::excerpt;
use crate::{Error, History};

/// An update whose completion has another value than its invocation.
struct Change {
    index: usize,
    /// The value that the completion gives as stored.
    stored: u32,
    /// For a cas, the value that it gives as expected, and the pair of the two.
    cas: Option<(u32, u32)>,
}

/// Leaves in each update's record what it stored, and in that of a cas what it expected.
pub(super) fn settle(history: &mut History) -> Result<(), Error> {
    let mut changes = split_cas(history)?;
    let tables = &history.tables;
    let null = tables.values.find("null").unwrap_or(NONE);
    let read_masks: Vec<_> = tables
        .functions
        .iter()
        .map(|&it| if it == Function::Read { 0 } else { u32::MAX })
        .collect();
    for (index, record) in tables.records.iter().enumerate() {
        // Reads and writes come in no order, so this is one branch, which is seldom taken.
        let [input, output] = [record.input, record.output];
        let [echo, bare, absent] = [input, null, NONE].map(|other| output ^ other);
        if echo.min(bare).min(absent) & read_masks[usize::from(record.f)] == 0 {
            continue;
        }
        let counts = match tables.function(record) {
            Function::Write => true,
            Function::CvrWrite => record.changed != Some(false),
            // The completion of an append may well be the whole string.
            Function::Append => input == null,
            _ => false,
        };
        changes.extend(counts.then_some(Change { index, stored: record.output, cas: None }));
    }
    if changes.is_empty() {
        return Ok(());
    }
    history.keep_values();
    let tables = &history.tables;
    let (bare, given): (Vec<_>, Vec<_>) =
        changes.into_iter().partition(|change| tables.records[change.index].input == null);
    let seen: FxHashSet<_> = observations(history).map(|it| (it.key, it.output)).collect();
    let is_acknowledgement = |change: &Change| {
        let words = ["true", r#""ok""#, r#""success""#, r#""done""#, r#""stored""#];
        let (text, key) = (tables.values.get(change.stored), tables.records[change.index].key);
        words.iter().any(|word| word.eq_ignore_ascii_case(text))
            && !seen.contains(&(key, change.stored))
    };
    // Where completions acknowledge values, they also acknowledge a null that is really written.
    let are_stored = reads_return_completions(history, &given, &seen);
    let bare_are_stored = (are_stored || given.iter().all(|change| change.cas.is_some()))
        && !bare.iter().all(is_acknowledgement)
        && (bare.iter().any(|change| tables.records[change.index].outcome == Outcome::Ok)
            || tables.records.iter().all(|it| it.input == null || !tables.function(it).stores()));
    if let (true, Some(first)) = (are_stored, given.first()) {
        let line = history.line(tables.records[first.index].end);
        history.warnings.push(format!(
            "line {line}: reads return what updates complete with, not what they are invoked \
             with, so that is taken as what they stored"
        ));
    }
    let mut forms = FxHashMap::default();
    let chosen = given.iter().filter(|_| are_stored).chain(bare.iter().filter(|_| bare_are_stored));
    for &Change { index, stored, cas } in chosen {
        let record = &mut history.tables.records[index];
        if record.outcome != Outcome::Ok {
            continue;
        }
        forms.insert((record.key, stored), std::mem::replace(&mut record.input, stored));
        record.output = cas.map_or(record.output, |(expected, _)| expected);
        history.shown[index][0] = cas.map_or(stored, |(_, pair)| pair);
    }
    // Nothing says in which form a cas that only echoes its pair expects or stores a value.
    let tables = &mut history.tables;
    let is_cas = |it: &&Record| it.outcome == Outcome::Ok && tables.function(it) == Function::Cas;
    let is_echo = |it: &&Record| !forms.contains_key(&(it.key, it.input));
    let echoes = tables.records.iter().filter(|_| are_stored).filter(is_cas).filter(is_echo);
    let echoes = echoes.map(|it| Guess { start: it.start, key: it.key, invoked: it.input });
    tables.guesses = echoes.collect();
    guess_the_rest(history, forms, are_stored, bare_are_stored);
    Ok(())
}

/// The operations that show what a register held, which is their `output`.
fn observations(history: &History) -> impl Iterator<Item = &Record> {
    history.tables.records.iter().filter(|record| {
        let function = history.tables.function(record);
        let finds = matches!(function, Function::Read | Function::Cas);
        record.outcome == Outcome::Ok && (finds || record.changed == Some(false))
    })
}

/// Whether more of the values that were `seen` come only from completions than only from
/// invocations, and reads that follow an update side with its completion too. The first test
/// alone is fooled by updates that return the value before, the second alone by stale reads.
fn reads_return_completions(
    history: &History,
    changes: &[Change],
    seen: &FxHashSet<(u32, u32)>,
) -> bool {
    let tables = &history.tables;
    let records = &tables.records;
    let updates = records.iter().filter(|record| tables.function(record).stores());
    let invoked: FxHashSet<_> = updates.map(|record| (record.key, record.input)).collect();
    let completed: FxHashSet<_> =
        changes.iter().map(|it| (records[it.index].key, it.stored)).collect();
    let replaced: FxHashSet<_> =
        changes.iter().map(|it| (records[it.index].key, records[it.index].input)).collect();
    // A cas is written by the client, and may expect a value in the form that the client gave it.
    let reads = || observations(history).filter(|it| tables.function(it) != Function::Cas);
    let read: FxHashSet<_> = reads().map(|it| (it.key, it.output)).collect();
    // What a register may have begun as proves nothing: an update may return the value before it.
    let mut first_stored = FxHashMap::default();
    for change in changes {
        let Record { key, start, .. } = records[change.index];
        first_stored
            .entry((key, change.stored))
            .and_modify(|it| *it = start.min(*it))
            .or_insert(start);
    }
    let is_early =
        |it: &&Record| first_stored.get(&(it.key, it.output)).is_some_and(|&at| it.end < at);
    let early: FxHashSet<_> = reads().filter(is_early).map(|it| (it.key, it.output)).collect();
    let is_zero = |id| matches!(tables.values.get(id), "0" | r#""""# | "false" | "[]" | "{}");
    let is_evidence = |it: &&(u32, u32)| seen.contains(it) && !early.contains(it) && !is_zero(it.1);
    let only_completed = completed.difference(&invoked).filter(is_evidence).count();
    let only_invoked = replaced.difference(&completed).filter(|it| read.contains(it)).count();
    // Different values that all complete alike were acknowledged, whatever reads return.
    let is_constant = changes.iter().all(|it| it.stored == changes[0].stored)
        && changes.iter().any(|it| records[it.index].input != records[changes[0].index].input);
    if is_constant || only_completed <= only_invoked {
        return false;
    }
    let mut by_end: Vec<_> = changes.iter().map(|it| (&records[it.index], it.stored)).collect();
    by_end.sort_unstable_by_key(|(record, _)| (record.key, record.end));
    let mut votes = 0;
    for read in reads() {
        let before = by_end.partition_point(|(it, _)| (it.key, it.end) < (read.key, read.start));
        if let Some((update, stored)) = by_end[..before].last().filter(|it| it.0.key == read.key) {
            votes += i64::from(read.output == *stored) - i64::from(read.output == update.input);
        }
    }
    votes >= 0
}

/// Where completions hold what was stored, an update that did not complete stored nobody knows
/// what. Each gets the likeliest value, and is marked so that no violation rests on the guess.
/// `forms` has the invoked value behind each stored one.
fn guess_the_rest(
    history: &mut History,
    forms: FxHashMap<(u32, u32), u32>,
    given_too: bool,
    bare_too: bool,
) {
    let tables = &history.tables;
    let is_update = |record: &Record| tables.function(record).stores();
    let is_bare = |record: &Record| tables.values.is(record.input, "null");
    let done = tables.records.iter().filter(|it| is_update(it) && it.outcome == Outcome::Ok);
    let mut known: FxHashSet<_> = done.map(|record| (record.key, record.input)).collect();
    let mut unexplained: FxHashMap<u32, Vec<&Record>> = FxHashMap::default();
    for read in observations(history).filter(|it| !tables.values.is(it.output, "null")) {
        if known.insert((read.key, read.output)) {
            unexplained.entry(read.key).or_default().push(read);
        }
    }
    let mut guesses = Vec::new();
    for (index, record) in tables.records.iter().enumerate() {
        let is_open = if is_bare(record) { bare_too } else { given_too };
        if !is_update(record) || record.outcome == Outcome::Ok || !is_open {
            continue;
        }
        let reads = unexplained.entry(record.key).or_default();
        let invoked = tables.values.get(record.input).trim_matches('"').to_lowercase();
        let fits = |read: &&Record| {
            let holds_it = || tables.values.get(read.output).to_lowercase().contains(&invoked);
            read.end > record.start && (is_bare(record) || holds_it())
        };
        let value = match record.outcome {
            _ if is_bare(record)
                && record.output != NONE
                && tables.function(record) != Function::Cas =>
            {
                reads
                    .retain(|read| read.output != record.output || record.outcome == Outcome::Fail);
                record.output
            }
            Outcome::Fail => continue,
            // Only the nearest are tried, which keeps this linear.
            _ => {
                let first =
                    reads.partition_point(|read| read.start < record.start).saturating_sub(8);
                let found = reads[first..].iter().take(64).position(fits);
                found.map_or(record.input, |at| reads.remove(first + at).output)
            }
        };
        guesses.push((index, value));
    }
    let tables = &mut history.tables;
    for (index, value) in guesses {
        let record = &mut tables.records[index];
        if record.outcome == Outcome::Unknown {
            let Record { start, key, input: invoked, .. } = *record;
            tables.guesses.push(Guess { start, key, invoked });
        }
        record.input = value;
        history.shown[index][0] = match tables.functions[usize::from(record.f)] {
            Function::Cas => {
                let [expected, new] = [record.output, value].map(|id| tables.values.get(id));
                tables.values.intern(&format!("[{expected},{new}]"))
            }
            _ => value,
        };
    }
    tables.forms = forms;
}

/// Splits the pair of each cas, and returns those that complete with another pair.
fn split_cas(history: &mut History) -> Result<Vec<Change>, Error> {
    let (mut changes, mut scratch) = (Vec::new(), String::new());
    if !history.tables.functions.contains(&Function::Cas) {
        return Ok(changes);
    }
    history.keep_values();
    for index in 0..history.tables.records.len() {
        let record = history.tables.records[index];
        if history.tables.function(&record) != Function::Cas {
            continue;
        }
        let values = &mut history.tables.values;
        let mut halves = |id: u32| {
            values.get(id).clone_into(&mut scratch);
            pair(&scratch).map(|(expected, new)| (values.intern(expected), values.intern(new)))
        };
        let invoked = halves(record.input);
        let is_other = record.output != record.input && record.output != NONE;
        let completed = is_other.then(|| halves(record.output)).flatten();
        let text = |id| excerpt(history.tables.values.get(id));
        if is_other && record.outcome == Outcome::Ok && text(record.output) == "false" {
            let cause = "a cas that returns false must have the type `fail`, not `ok`";
            return Err(Error::at(history.line(record.end), cause));
        }
        let is_bare = history.tables.values.is(record.input, "null");
        let (expected, new) = match (invoked, completed) {
            (Some(invoked), Some((expected, stored))) => {
                if changes.is_empty() {
                    let (line, before) = (history.line(record.end), text(record.input));
                    let after = text(record.output);
                    let warning = format!("a cas invoked with {before} completes with {after}");
                    history.warnings.push(format!("line {line}: {warning}"));
                }
                changes.push(Change { index, stored, cas: Some((expected, record.output)) });
                invoked
            }
            (Some(invoked), None) => invoked,
            (None, Some(completed)) if is_bare => {
                history.shown[index][0] = record.output;
                completed
            }
            (None, _) if is_bare && record.outcome == Outcome::Fail => (record.input, record.input),
            (None, _) => {
                let cause = format!("a cas takes [expected, new], not {}", text(record.input));
                return Err(Error::at(history.line(record.start), cause));
            }
        };
        let record = &mut history.tables.records[index];
        (record.output, record.input) = (expected, new);
    }
    Ok(changes)
}

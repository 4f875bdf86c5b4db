//! Splits a history by key, into what the algorithms take.

use std::hint::select_unpredictable;

use quorate_history::raw::{self, Function, Record, Tables, large_vec};
use quorate_history::{Error, Outcome};

use crate::initial::{Initial, after_delete};
use crate::register::{ANY, APPEND, INITIAL, Key, NEVER, NONE, Op, Role, VersionedOp};
use crate::task::Task;

pub(crate) struct Input<'a> {
    task: Task<'a>,
    tables: &'a Tables,
    /// Whether each key is judged with its versions, rather than as a plain register.
    versioned: Vec<bool>,
}

impl<'a> Input<'a> {
    /// Without `versions`, every key is a plain register.
    pub(crate) fn new(task: &Task<'a>, versions: bool) -> Self {
        let tables = raw::tables(task.history);
        Input { task: *task, tables, versioned: versioned_keys(tables, versions) }
    }

    pub(crate) fn registers(&self) -> Result<Vec<Key<Op>>, Error> {
        let (task, values) = (&self.task, &self.tables.values);
        let (initial, null) = (task.initial_id(), values.find("null"));
        let deleted = after_delete(self.tables, task.strings, &task.initial.value);
        let deleted = values.find(deleted).unwrap_or(initial);
        let has_odd_nulls = task.skips_null_reads || task.strings;
        let is_plain = |it| matches!(it, &Function::Read | &Function::Write) && !has_odd_nulls;
        let is_plain: Vec<_> = self.tables.functions.iter().map(is_plain).collect();
        self.split(false, values.count(), initial, |record, numbers| {
            let ok = record.outcome == Outcome::Ok;
            let function = self.tables.function(record);
            // Reads and writes come in no order, so a branch between them would often be wrong.
            if ok && is_plain[usize::from(record.f)] {
                let is_read = function == Function::Read;
                let value = numbers.of(select_unpredictable(is_read, record.output, record.input));
                let expects = select_unpredictable(is_read, value, ANY);
                let writes = select_unpredictable(is_read, NONE, value);
                return Ok(Some(Op { start: record.start, end: record.end, expects, writes }));
            }
            let (expects, writes) = match function {
                Function::Read if !ok => return Ok(None),
                Function::Read if Some(record.output) == null && task.skips_null_reads => {
                    return Ok(None);
                }
                // Stores answer a get of a key that was never written with null.
                Function::Read if Some(record.output) == null && task.strings => (INITIAL, NONE),
                Function::Read => (numbers.of(record.output), NONE),
                Function::CvrWrite if ok && !self.changed(record)? => {
                    (numbers.of(record.output), NONE)
                }
                Function::Cas if record.input != record.output => {
                    (numbers.of(record.output), numbers.of(record.input))
                }
                Function::Cas if ok => (numbers.of(record.output), NONE),
                Function::Cas => return Ok(None),
                // Nothing says what it stored, and nothing that was found needs it.
                Function::Write | Function::Append
                    if task.strings && Some(record.input) == null =>
                {
                    return Ok(None);
                }
                Function::Append => (APPEND, numbers.of(record.input)),
                Function::Delete => (ANY, numbers.of(deleted)),
                _ => (ANY, numbers.of(record.input)),
            };
            let end = if ok { record.end } else { NEVER };
            Ok(Some(Op { start: record.start, end, expects, writes }))
        })
    }

    pub(crate) fn versioned(&self) -> Result<Vec<Key<VersionedOp>>, Error> {
        let Initial { versions, version_id, .. } = self.task.initial;
        // A missing object has no ETag to give, and none to revise.
        let has_gaps =
            versions.has_opaque() && self.tables.records.iter().any(|it| it.revises != NONE);
        self.split(true, versions.count(), *version_id, |record, numbers| {
            let ok = record.outcome == Outcome::Ok;
            let role = match self.tables.function(record) {
                Function::Read if ok => Role::Read,
                Function::Read => return Ok(None),
                _ if !ok => Role::Unknown,
                _ if self.changed(record)? => Role::Wrote,
                _ => Role::Refused,
            };
            let value = if role.observes() { record.output } else { record.input };
            // An HTTP 412 tells nothing of what is there.
            if has_gaps && role == Role::Refused && record.version == NONE {
                return Ok(None);
            }
            let is_missing = role.observes() && self.tables.values.get(value) == "null";
            let mut version = |needed: bool, id, position: u32, field| match id {
                _ if !needed => Ok(NONE),
                NONE if has_gaps && (field == "revises" || is_missing) => Ok(INITIAL),
                NONE => Err(self.error(
                    position,
                    format!(
                        "a coverable model needs `{field}`: an integer up to 2^64, an array of those or a string"
                    ),
                )),
                _ => Ok(numbers.of(id)),
            };
            Ok(Some(VersionedOp {
                start: record.start,
                end: if ok { record.end } else { NEVER },
                role,
                value,
                revises: version(role != Role::Read, record.revises, record.start, "revises")?,
                version: version(ok, record.version, record.end, "version")?,
            }))
        })
    }

    fn changed(&self, record: &Record) -> Result<bool, Error> {
        let cause = "a cvr-write that succeeds needs `changed`: true or false";
        record.changed.ok_or_else(|| self.error(record.end, cause))
    }

    fn error(&self, position: u32, cause: impl Into<String>) -> Error {
        Error::at(raw::line(self.task.history, position), cause)
    }

    /// Converts the operations of each key that is `versioned`, or of each that is not, failed ones
    /// aside, numbering what they name from `initial`.
    fn split<T>(
        &self,
        versioned: bool,
        names: usize,
        initial: u32,
        mut convert: impl FnMut(&Record, &mut Numbers) -> Result<Option<T>, Error>,
    ) -> Result<Vec<Key<T>>, Error> {
        if !self.versioned.contains(&versioned) {
            return Ok(Vec::new());
        }
        let records = &self.tables.records;
        let mut numbers = Numbers::new(names + 1);
        let (order, ends) = self.group();
        let mut keys = Vec::with_capacity(ends.len());
        let mut start = 0;
        for (end, id) in ends.into_iter().zip(0..) {
            if self.versioned[id as usize] != versioned {
                start = end;
                continue;
            }
            let mut ops = large_vec(end - start);
            numbers.of(initial);
            for position in std::mem::replace(&mut start, end)..end {
                let record =
                    &records[order.get(position).map_or(position, |&index| index as usize)];
                if record.outcome != Outcome::Fail
                    && let Some(op) = convert(record, &mut numbers)?
                {
                    ops.push(op);
                }
            }
            let names = numbers.finish_key(id as usize + 1 == self.versioned.len());
            keys.push(Key { id, ops, names });
        }
        Ok(keys)
    }

    /// The records in order of key, and where each key ends. One key needs no order.
    fn group(&self) -> (Vec<u32>, Vec<usize>) {
        let (records, keys) = (&self.tables.records, self.tables.keys.count());
        if keys <= 1 {
            return (Vec::new(), vec![records.len()]);
        }
        let mut next = vec![0; keys];
        records.iter().for_each(|record| next[record.key as usize] += 1);
        let mut start = 0;
        for count in &mut next {
            start += std::mem::replace(count, start);
        }
        let mut order = vec![0; records.len()];
        for (record, index) in records.iter().zip(0..) {
            order[next[record.key as usize]] = index;
            next[record.key as usize] += 1;
        }
        (order, next)
    }
}

/// With `versions`, every key but those that have plain updates and no cvr-write. In a
/// history with no cvr-write at all the model is a mistake, and none is excused.
pub(crate) fn versioned_keys(tables: &Tables, versions: bool) -> Vec<bool> {
    let mut versioned = vec![versions; tables.keys.count().max(1)];
    let plain = &[Function::Write, Function::Cas, Function::Delete][..];
    let kinds = [(plain, false), (&[Function::CvrWrite], true)];
    let occurs = |kind: &[Function]| kind.iter().any(|it| tables.functions.contains(it));
    if versions && kinds.iter().all(|(kind, _)| occurs(kind)) {
        for (kind, has_versions) in kinds {
            let records = tables.records.iter().filter(|it| kind.contains(&tables.function(it)));
            records.for_each(|record| versioned[record.key as usize] = has_versions);
        }
    }
    versioned
}

/// Numbers one key's values, or versions, densely in order of first use.
struct Numbers {
    /// One more than the key's number for each of the history's, or zero.
    local: Vec<u32>,
    /// The history's number for each of the key's `count`, and room for all the others.
    global: Vec<u32>,
    count: u32,
}

impl Numbers {
    fn new(names: usize) -> Self {
        Numbers { local: vec![0; names], global: vec![0; names + 1], count: 0 }
    }

    /// It has no branch, since whether a value is new cannot be foreseen.
    #[inline]
    fn of(&mut self, global: u32) -> u32 {
        let local = &mut self.local[global as usize];
        self.global[self.count as usize] = global;
        self.count += u32::from(*local == 0);
        *local = select_unpredictable(*local == 0, self.count, *local);
        *local - 1
    }

    /// The history's number for each of the key's. Unless it `is_last`, another key may begin.
    fn finish_key(&mut self, is_last: bool) -> Vec<u32> {
        let count = std::mem::take(&mut self.count) as usize;
        if is_last {
            self.global.truncate(count);
            return std::mem::take(&mut self.global);
        }
        self.global[..count].iter().for_each(|&name| self.local[name as usize] = 0);
        self.global[..count].to_vec()
    }
}

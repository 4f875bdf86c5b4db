//! Splits a history by key, and refuses operations that the model does not know.

use quorate_history::raw::{self, Record, Tables};
use quorate_history::{Error, Outcome};

use crate::Model;
use crate::coverable::{Role, VersionedOp};
use crate::evidence::shorten;
use crate::register::{ANY, APPEND, NEVER, NONE, Op};
use crate::task::Task;

/// The operations on one key, in order of invocation.
pub(crate) struct Key<T> {
    pub(crate) id: u32,
    pub(crate) ops: Vec<T>,
    /// The history's number for each of the key's own values, or versions.
    pub(crate) names: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Function {
    Read,
    Write,
    Cas,
    CvrWrite,
    Append,
}

pub(crate) struct Input<'a> {
    tables: &'a Tables,
    model: Model,
    /// The meaning of each `f`.
    functions: Vec<Function>,
    /// Whether each key is judged with its versions, rather than as a plain register.
    versioned: Vec<bool>,
    /// The history's number for the initial value, or one that no value has.
    initial: u32,
}

impl<'a> Input<'a> {
    pub(crate) fn new(task: &Task<'a>) -> Result<Self, Error> {
        let (tables, model) = (raw::tables(task.history), task.model);
        let versioned = versioned_keys(tables, model);
        let is_plain = |record: &Record| model.is_coverable() && !versioned[record.key as usize];
        refuse_unknown_functions(tables, model, |record| {
            if is_plain(record) { Model::Atomic } else { model }
        })?;
        let functions = (0..tables.names.count() as u32).map(|f| match tables.names.get(f) {
            "read" | "get" => Function::Read,
            "cas" => Function::Cas,
            "cvr-write" | "revise" => Function::CvrWrite,
            "append" => Function::Append,
            _ => Function::Write,
        });
        let initial = task.initial_id();
        Ok(Input { tables, model, functions: functions.collect(), versioned, initial })
    }

    pub(crate) fn registers(&self) -> Result<Vec<Key<Op>>, Error> {
        let values = &self.tables.values;
        // Stores answer a get of a key that was never written with null.
        let missing = values.find("null").filter(|_| self.model == Model::Kv);
        if self.model == Model::Kv {
            self.refuse_other_than_strings()?;
        }
        self.split(false, values.count(), self.initial, |record, numbers| {
            let ok = record.outcome == Outcome::Ok;
            let (expects, writes) = match self.functions[usize::from(record.f)] {
                Function::Read if !ok => return Ok(None),
                Function::Read if Some(record.output) == missing => {
                    (numbers.of(self.initial), NONE)
                }
                Function::Read => (numbers.of(record.output), NONE),
                Function::CvrWrite if ok && !changed(record)? => (numbers.of(record.output), NONE),
                Function::Write | Function::CvrWrite => (ANY, numbers.of(record.input)),
                Function::Cas if record.input != record.output => {
                    (numbers.of(record.output), numbers.of(record.input))
                }
                Function::Cas if ok => (numbers.of(record.output), NONE),
                Function::Cas => return Ok(None),
                Function::Append => (APPEND, numbers.of(record.input)),
            };
            Ok(Some(Op {
                line: record.line,
                end: if ok { record.end } else { NEVER },
                expects,
                writes,
            }))
        })
    }

    pub(crate) fn versioned(&self) -> Result<Vec<Key<VersionedOp>>, Error> {
        let versions = &self.tables.versions;
        let initial = versions.initial().unwrap_or(versions.count() as u32);
        self.split(true, versions.count(), initial, |record, numbers| {
            let ok = record.outcome == Outcome::Ok;
            let role = match self.functions[usize::from(record.f)] {
                Function::Read if ok => Role::Read,
                Function::Read => return Ok(None),
                _ if !ok => Role::Unknown,
                _ if changed(record)? => Role::Wrote,
                _ => Role::Refused,
            };
            let mut version = |needed: bool, id, line: u32, field| match id {
                _ if !needed => Ok(NONE),
                NONE => Err(Error::at(
                    line as usize,
                    format!(
                        "the model {} needs `{field}`: an integer or an array of integers",
                        self.model
                    ),
                )),
                _ => Ok(numbers.of(id)),
            };
            Ok(Some(VersionedOp {
                line: record.line,
                end: if ok { record.end } else { NEVER },
                role,
                value: if role.observes() { record.output } else { record.input },
                revises: version(role != Role::Read, record.revises, record.line, "revises")?,
                version: version(ok, record.version, record.end, "version")?,
            }))
        })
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
        let mut numbers = Numbers { local: vec![0; names + 1], global: Vec::new() };
        let (order, ends) = self.group();
        let mut keys = Vec::with_capacity(ends.len());
        let mut start = 0;
        for (end, id) in ends.into_iter().zip(0..) {
            if self.versioned[id as usize] != versioned {
                start = end;
                continue;
            }
            let mut ops = Vec::with_capacity(end - start);
            numbers.global.reserve(names.min(end - start) + 1);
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
            let names = std::mem::take(&mut numbers.global);
            if end < records.len() {
                names.iter().for_each(|&name| numbers.local[name as usize] = 0);
            }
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

    fn refuse_other_than_strings(&self) -> Result<(), Error> {
        for record in &self.tables.records {
            let (line, value, is_get) =
                match (self.functions[usize::from(record.f)], record.outcome) {
                    (Function::Read, Outcome::Ok) => (record.end, record.output, true),
                    (Function::Read, _) => continue,
                    _ => (record.line, record.input, false),
                };
            let value = self.tables.values.get(value);
            if !(value.starts_with('"') || is_get && value == "null") {
                let cause = format!("the model kv holds strings, not {}", shorten(value));
                return Err(Error::at(line as usize, cause));
            }
        }
        Ok(())
    }
}

/// Under a coverable model, every key but those that have a write or a cas and no cvr-write. In a
/// history with no cvr-write at all the model is a mistake, and none is excused.
fn versioned_keys(tables: &Tables, model: Model) -> Vec<bool> {
    let mut versioned = vec![model.is_coverable(); tables.keys.count().max(1)];
    let find = |names: [&str; 2]| names.map(|name| tables.names.find(name));
    let (plain, revising) = (find(["write", "cas"]), find(["cvr-write", "revise"]));
    if model.is_coverable() && plain != [None; 2] && revising != [None; 2] {
        for (functions, has_versions) in [(plain, false), (revising, true)] {
            let records = tables.records.iter().filter(|it| functions.contains(&Some(it.f.into())));
            records.for_each(|record| versioned[record.key as usize] = has_versions);
        }
    }
    versioned
}

/// Refuses the first operation that is unknown to the model that `judges` it.
pub(crate) fn refuse_unknown_functions(
    tables: &Tables,
    model: Model,
    judges: impl Fn(&Record) -> Model,
) -> Result<(), Error> {
    let name = |f: u32| tables.names.get(f);
    if (0..tables.names.count() as u32).all(|f| model.rules().functions.contains(&name(f))) {
        return Ok(());
    }
    let is_unknown = |it: &&Record| !judges(it).rules().functions.contains(&name(it.f.into()));
    let Some(record) = tables.records.iter().find(is_unknown) else { return Ok(()) };
    let (f, known) = (name(record.f.into()), model.rules().functions.join(", "));
    let mut cause = format!("the model {model} knows {known}, but not `{}`", shorten(f));
    let fitting = Model::names(|model| model.rules().functions.contains(&f));
    if !fitting.is_empty() {
        cause += &format!(", which belongs to {fitting}");
    }
    Err(Error::at(record.line as usize, cause))
}

fn changed(record: &Record) -> Result<bool, Error> {
    let cause = "a cvr-write that succeeds needs `changed`: true or false";
    record.changed.ok_or_else(|| Error::at(record.end as usize, cause))
}

/// Numbers one key's values, or versions, densely in order of first use.
struct Numbers {
    /// One more than the key's number for each of the history's, or zero.
    local: Vec<u32>,
    global: Vec<u32>,
}

impl Numbers {
    #[inline]
    fn of(&mut self, global: u32) -> u32 {
        let local = &mut self.local[global as usize];
        if *local == 0 {
            self.global.push(global);
            *local = self.global.len() as u32;
        }
        *local - 1
    }
}

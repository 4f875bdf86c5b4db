//! A history as transactions, each a list of steps on numbered keys.

use std::ops::Range;

use quorate_history::raw::{self, Function, Record, StepText};
use quorate_history::{Error, History, Outcome};
use rustc_hash::FxHashMap;

use crate::Violation;
use crate::evidence::{capitalised, shorten};

/// A read, a write or an append.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step<'a> {
    /// As canonical JSON.
    pub(crate) value: &'a str,
    pub(crate) key: u32,
    /// The index of its transaction among the history's records.
    pub(crate) txn: u32,
    pub(crate) function: Function,
}

impl Step<'_> {
    pub(crate) fn is_read(&self) -> bool {
        self.function == Function::Read
    }
}

/// A step's own key comes last. The others set independent tests apart, and are mostly empty: the
/// `key` of the event, and that of a `[key steps]` tuple.
type KeyName<'a> = (u32, Option<&'a str>, &'a str);

pub(crate) struct Transactions<'a> {
    pub(crate) history: &'a History,
    pub(crate) records: &'a [Record],
    /// One transaction after another. Only one that succeeded has its reads here.
    pub(crate) steps: Vec<Step<'a>>,
    ends: Vec<u32>,
    keys: Vec<KeyName<'a>>,
}

impl<'a> Transactions<'a> {
    pub(crate) fn new(history: &'a History) -> Result<Self, Error> {
        let tables = raw::tables(history);
        let (records, mut numbers) = (&tables.records[..], FxHashMap::default());
        let (mut steps, mut keys) = (Vec::new(), Vec::new());
        let mut ends = Vec::with_capacity(records.len());
        let mut texts = Texts::default();
        for (record, txn) in records.iter().zip(0..) {
            let scope = texts.read(history, record)?;
            let mut push = |function, key, value| {
                let name = (record.key, scope, key);
                let key = *numbers.entry(name).or_insert_with(|| {
                    keys.push(name);
                    keys.len() as u32 - 1
                });
                steps.push(Step { value, key, txn, function });
            };
            for &StepText { function, key, value } in &texts.steps {
                match function {
                    Function::Read if record.outcome != Outcome::Ok => {}
                    Function::Cas => {
                        let halves: Vec<_> = raw::elements(value).into_iter().flatten().collect();
                        let [expected, new] = halves[..] else {
                            let cause =
                                format!("a cas needs [expected new], not {}", shorten(value));
                            return Err(Error::at(raw::line(history, record.start), cause));
                        };
                        push(Function::Read, key, expected);
                        push(Function::Write, key, new);
                    }
                    _ => push(function, key, value),
                }
            }
            let end = i32::try_from(steps.len());
            ends.push(end.map_err(|_| Error::new("the history has over 2^31 steps"))? as u32);
        }
        Ok(Transactions { history, records, steps, ends, keys })
    }

    pub(crate) fn key_count(&self) -> usize {
        self.keys.len()
    }

    /// Where the steps of `txn` are.
    pub(crate) fn range(&self, txn: u32) -> Range<usize> {
        let start = txn.checked_sub(1).map_or(0, |last| self.ends[last as usize]);
        start as usize..self.ends[txn as usize] as usize
    }

    pub(crate) fn outcome(&self, txn: u32) -> Outcome {
        self.records[txn as usize].outcome
    }

    pub(crate) fn line(&self, txn: u32) -> usize {
        raw::line(self.history, self.records[txn as usize].start)
    }

    /// Such as `key "x"`.
    pub(crate) fn key(&self, key: u32) -> String {
        let (field, tuple, own) = self.keys[key as usize];
        let parts = [own, tuple.unwrap_or_default(), raw::tables(self.history).keys.get(field)];
        let parts: Vec<_> = parts.into_iter().filter(|it| !it.is_empty()).map(shorten).collect();
        if parts.is_empty() { "the key".to_owned() } else { format!("key {}", parts.join(" of ")) }
    }

    /// Such as `line 3 read key "x" as [1,2]`.
    pub(crate) fn describe(&self, step: &Step<'_>) -> String {
        let (line, key, value) = (self.line(step.txn), self.key(step.key), shorten(step.value));
        match step.function {
            Function::Read => format!("line {line} read {key} as {value}"),
            Function::Append => format!("line {line} appended {value} to {key}"),
            _ => format!("line {line} wrote {value} to {key}"),
        }
    }

    /// A violation by `txns`. The `sentence` starts in lower case, and has no full stop.
    pub(crate) fn violation(&self, property: &str, txns: &[u32], sentence: &str) -> Violation {
        let mut lines: Vec<_> = txns.iter().map(|&txn| self.line(txn)).collect();
        lines.sort_unstable();
        lines.dedup();
        Violation::new(property, lines, capitalised(format!("{sentence}.")))
    }

    /// Refuses the first step of `function`, which belongs to the model `other`.
    pub(crate) fn refuse(&self, function: Function, other: &str) -> Result<(), Error> {
        let Some(step) = self.steps.iter().find(|step| step.function == function) else {
            return Ok(());
        };
        let cause = format!("{}, and that belongs to the model {other}", self.describe(step));
        Err(Error::at(self.line(step.txn), cause))
    }

    /// What a history tested too little of to mean much.
    pub(crate) fn untested(&self) -> Option<String> {
        let succeeded = || self.steps.iter().filter(|it| self.outcome(it.txn) == Outcome::Ok);
        let note = if !succeeded().any(Step::is_read) {
            "no read succeeded, so a lost or misplaced update may well go unseen"
        } else if succeeded().all(Step::is_read) {
            "no update succeeded, so none could be found lost"
        } else {
            return None;
        };
        Some(note.to_owned())
    }
}

/// Whether the history's transactions are on lists, by the first step that tells.
pub(crate) fn are_on_lists(history: &History) -> bool {
    let (tables, mut texts) = (raw::tables(history), Texts::default());
    let mut has_other_reads = false;
    for record in &tables.records {
        // A mistake is reported once the model is known.
        let _ = texts.read(history, record);
        for step in &texts.steps {
            match step.function {
                Function::Append => return true,
                Function::Read => has_other_reads |= step.value != "null" && !is_list(step.value),
                _ => return false,
            }
        }
    }
    !has_other_reads
}

pub(crate) fn is_list(json: &str) -> bool {
    json.starts_with('[')
}

/// Room for the steps of one transaction, as they are written.
#[derive(Default)]
struct Texts<'a> {
    steps: Vec<StepText<'a>>,
    invoked: Vec<StepText<'a>>,
}

impl<'a> Texts<'a> {
    /// Reads the steps of `record`: its completion's, if it succeeded. Returns the key of the tuple
    /// that they stand in, if any.
    fn read(&mut self, history: &'a History, record: &Record) -> Result<Option<&'a str>, Error> {
        let tables = raw::tables(history);
        let at = |position| move |cause| Error::at(raw::line(history, position), cause);
        self.steps.clear();
        if tables.transaction.is_none() {
            self.steps.push(lone_step(history, record));
            return Ok(None);
        }
        let (function, argument) = (tables.function(record), tables.values.get(record.input));
        let scope = raw::steps(argument, function, &mut self.steps).map_err(at(record.start))?;
        if record.outcome != Outcome::Ok || record.output == record.input {
            return Ok(scope);
        }
        let result = tables.values.get(record.output);
        let has_reads = self.steps.iter().any(|step| step.function == Function::Read);
        match (result.starts_with(['[', '{']), has_reads) {
            (true, _) => {}
            // A bare acknowledgement says all that there is to say of updates.
            (false, false) => return Ok(scope),
            (false, true) => {
                let cause = "the `value` of an `ok` must list the steps, with what each read found";
                return Err(at(record.end)(cause.to_owned()));
            }
        }
        std::mem::swap(&mut self.steps, &mut self.invoked);
        self.steps.clear();
        let completed = raw::steps(result, function, &mut self.steps).map_err(at(record.end))?;
        if let Some(StepText { key, value, .. }) = self.dropped_update() {
            return Err(at(record.end)(format!(
                "this lacks the update of key {} with {} that was invoked on line {}",
                shorten(key),
                shorten(value),
                raw::line(history, record.start),
            )));
        }
        Ok(completed.or(scope))
    }

    /// An update that was invoked and is not in the completion. Nothing tells if it happened.
    fn dropped_update(&self) -> Option<StepText<'a>> {
        let is_given =
            |step: &StepText<'_>| step.function != Function::Read && step.value != "null";
        let is_kept =
            |at: usize, step| self.steps.get(at) == Some(step) || self.steps.contains(step);
        let mut invoked = self.invoked.iter().enumerate();
        invoked.find(|&(at, step)| is_given(step) && !is_kept(at, step)).map(|found| *found.1)
    }
}

/// An operation on one key, as a transaction of one step.
fn lone_step<'a>(history: &'a History, record: &Record) -> StepText<'a> {
    let function = raw::tables(history).function(record);
    let value = raw::call(history, record.start).and_then(|call| {
        if function == Function::Read { call.result() } else { Some(call.argument()) }
    });
    StepText { function, key: "", value: value.map_or("null", |value| value.as_json()) }
}

//! The operations of a history in the compact form that the checker reads.

use rustc_hash::FxHashMap;

use crate::function::Function;
use crate::interned::{Texts, Versions};

/// Stands where a position, a value or a version is absent.
pub const NONE: u32 = u32::MAX;

/// How an operation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// It happened.
    Ok,
    /// It certainly did not happen.
    Fail,
    /// It ended with `info`, or not at all: it may happen at any later time, or never.
    Unknown,
}

/// What a checker needs of an operation.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    /// The position of the invocation in real-time order.
    pub start: u32,
    /// The position of the completion.
    pub end: u32,
    /// In [`Tables::keys`], where the empty string stands for no key.
    pub key: u32,
    /// In [`Tables::names`].
    pub f: u16,
    /// How it ended.
    pub outcome: Outcome,
    /// Whether a cvr-write replaced the value.
    pub changed: Option<bool>,
    /// The argument, in [`Tables::values`]. For an update, what it stored.
    pub input: u32,
    /// The result, in [`Tables::values`]. For a cas, the expected value.
    pub output: u32,
    /// In [`Tables::versions`].
    pub revises: u32,
    /// In [`Tables::versions`].
    pub version: u32,
}

/// The operations of a history, and the tables that they refer to.
#[derive(Clone, Debug, Default)]
pub struct Tables {
    /// In order of invocation.
    pub records: Vec<Record>,
    /// Every `f` of a client.
    pub names: Texts,
    /// The meaning of each of `names`.
    pub functions: Vec<Function>,
    /// As canonical JSON.
    pub keys: Texts,
    /// As canonical JSON. Equal values have one number, unless they are a `txn`'s lists of steps.
    pub values: Texts,
    /// Every `revises` and `version`.
    pub versions: Versions,
    /// Whether the versions came from values of the form `[version value]`.
    pub versions_in_values: bool,
    /// The position of the first operation whose value is a transaction.
    pub transaction: Option<u32>,
    /// The updates whose `input` is a guess.
    pub guesses: Vec<Guess>,
    /// For each key and value that a completion gave as stored, the value that was invoked.
    pub(crate) forms: FxHashMap<(u32, u32), u32>,
}

/// An update that does not say what it stored, in a history where the others' completions do.
#[derive(Clone, Copy, Debug)]
pub struct Guess {
    /// The position of its invocation.
    pub start: u32,
    pub(crate) key: u32,
    pub(crate) invoked: u32,
}

/// Stores the value `json` of a `function`.
#[inline]
pub(crate) fn add_value(values: &mut Texts, function: Function, json: &str) -> u32 {
    match function == Function::Transaction && json.starts_with("[[") {
        true => values.push(json),
        false => values.intern(json),
    }
}

impl Tables {
    /// What `record` does.
    #[inline]
    pub fn function(&self, record: &Record) -> Function {
        self.functions[usize::from(record.f)]
    }

    /// Stores the value `json` of an operation whose `f` is numbered `f`.
    #[inline]
    pub(crate) fn add_value(&mut self, f: usize, json: &str) -> u32 {
        add_value(&mut self.values, self.functions[f], json)
    }

    /// The operation whose invocation is at the position `start`.
    pub fn record(&self, start: u32) -> Option<&Record> {
        let index = self.records.binary_search_by_key(&start, |record| record.start);
        index.ok().map(|index| &self.records[index])
    }

    /// Whether an update that was invoked with another value is taken to have stored `value`.
    pub fn is_from_a_completion(&self, value: u32) -> bool {
        self.forms
            .iter()
            .any(|(form, &invoked)| form.1 == value && !self.values.is(invoked, "null"))
    }

    /// Whether `guess` may really have stored `value` at `key`. What another argument was stored
    /// as is ruled out.
    pub fn may_have_stored(&self, guess: &Guess, key: u32, value: u32) -> bool {
        (guess.key == key || self.keys.get(guess.key).is_empty())
            && self.forms.get(&(key, value)).is_none_or(|&invoked| {
                invoked == guess.invoked || self.values.is(guess.invoked, "null")
            })
    }
}

//! One event, between its parser and the history.

use std::borrow::Cow;

use crate::text::excerpt;

/// Other names for a field, in the form that [`plain_name`] gives, best first. `value` has none:
/// a guess between an argument and a result would be judged without a word.
const PROCESS: &[&str] = &[
    "process",
    "processid",
    "client",
    "clientid",
    "proc",
    "worker",
    "workerid",
    "thread",
    "threadid",
    "pid",
];
const KIND: &[&str] = &["type", "kind", "event", "eventtype", "phase", "status", "outcome"];
pub(crate) const FUNCTION: &[&str] =
    &["f", "op", "operation", "optype", "function", "fn", "method", "command", "cmd", "action"];
pub(crate) const KEY: &[&str] = &["key", "k", "register", "object", "obj"];
const TIME: &[&str] = &["timestamp", "ts", "t", "timens", "timeus", "timems"];

/// An event as a parser found it. Every value is canonical JSON.
#[derive(Default)]
pub(crate) struct Fields<'a> {
    pub(crate) time: Option<Cow<'a, str>>,
    pub(crate) process: Option<Cow<'a, str>>,
    pub(crate) kind: Option<Cow<'a, str>>,
    pub(crate) f: Option<Cow<'a, str>>,
    pub(crate) key: Option<Cow<'a, str>>,
    pub(crate) value: Option<Cow<'a, str>>,
    pub(crate) rest: Vec<(Cow<'a, str>, Cow<'a, str>)>,
}

/// `name` without letter case and punctuation, so that `ClientId` and `client_id` are one.
pub(crate) fn plain_name(name: &str) -> impl Iterator<Item = u8> + Clone {
    name.bytes().filter(|byte| !b"_-:? ".contains(byte)).map(|byte| byte.to_ascii_lowercase())
}

/// The field that `name` is but for its letter case or a colon, if it has either.
fn known_as(name: &str) -> Option<&'static str> {
    const KNOWN: [&str; 9] =
        ["time", "process", "type", "f", "key", "value", "revises", "version", "changed"];
    let is_odd = name.bytes().any(|byte| byte.is_ascii_uppercase() || byte == b':');
    KNOWN.into_iter().filter(|_| is_odd).find(|known| plain_name(name).eq(known.bytes()))
}

/// The index of the field that has the first of `names` that any has.
pub(crate) fn find<T>(fields: &[(Cow<'_, str>, T)], names: &[&str]) -> Option<usize> {
    let named = |name: &&str| fields.iter().position(|field| plain_name(&field.0).eq(name.bytes()));
    names.iter().find_map(named)
}

/// Such as "`a`, `b`", and short enough for a message.
pub(crate) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let names: Vec<_> = names.into_iter().take(10).map(|it| format!("`{}`", excerpt(it))).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}

impl<'a> Fields<'a> {
    /// Where the field `name` goes, if every event may have it.
    #[inline(always)]
    pub(crate) fn slot(&mut self, name: &[u8]) -> Option<&mut Option<Cow<'a, str>>> {
        Some(match name {
            b"time" => &mut self.time,
            b"process" => &mut self.process,
            b"type" => &mut self.kind,
            b"f" => &mut self.f,
            b"key" => &mut self.key,
            b"value" => &mut self.value,
            _ => return None,
        })
    }

    pub(crate) fn set(&mut self, name: Cow<'a, str>, value: Cow<'a, str>) -> Result<(), String> {
        let Some(slot) = self.slot(name.as_bytes()) else { return self.set_other(name, value) };
        match slot.replace(value) {
            Some(_) => Err(format!("the event has `{name}` twice")),
            None => Ok(()),
        }
    }

    fn set_other(&mut self, name: Cow<'a, str>, value: Cow<'a, str>) -> Result<(), String> {
        if let Some(known) = known_as(&name) {
            return self.set(known.into(), value);
        }
        self.rest.push((name, value));
        Ok(())
    }

    /// The other name that a file uses for each field that its first event lacks.
    pub(crate) fn spellings(&self) -> Spellings {
        let slots = [
            ("process", &self.process, PROCESS),
            ("type", &self.kind, KIND),
            ("f", &self.f, FUNCTION),
            ("key", &self.key, KEY),
            ("time", &self.time, TIME),
        ];
        let lacking = slots.into_iter().filter(|(_, slot, _)| slot.is_none());
        let spelt =
            |(field, _, names)| Some((field, self.rest[find(&self.rest, names)?].0.to_string()));
        Spellings(lacking.filter_map(spelt).collect())
    }

    /// Fills each empty slot from the field that `spellings` gives for it.
    #[inline]
    pub(crate) fn respell(&mut self, spellings: &Spellings) {
        for (field, other) in &spellings.0 {
            if let Some(index) = self.rest.iter().position(|(name, _)| name == other)
                && self.slot(field.as_bytes()).is_some_and(|slot| slot.is_none())
            {
                let value = self.rest.remove(index).1;
                self.slot(field.as_bytes())
                    .into_iter()
                    .for_each(|slot| *slot = Some(value.clone()));
            }
        }
    }

    /// The complaint that the event has no `field`, with the fields that it does have.
    pub(crate) fn lacks(&self, field: &str) -> String {
        let slots = [
            ("time", &self.time),
            ("process", &self.process),
            ("type", &self.kind),
            ("f", &self.f),
            ("key", &self.key),
            ("value", &self.value),
        ];
        let known = slots.into_iter().filter(|(_, slot)| slot.is_some()).map(|(name, _)| name);
        let found = listed(known.chain(self.rest.iter().map(|(name, _)| &**name)));
        format!("the event has no `{field}`; the fields found are {found}")
    }
}

/// Fields, each with the name that it has in one file.
#[derive(Clone, Default)]
pub(crate) struct Spellings(Vec<(&'static str, String)>);

impl Spellings {
    /// The field that `name` stands for, in an event that has it under no other name.
    pub(crate) fn field_named<'a>(&self, name: &'a str) -> &'a str {
        let spelt = || self.0.iter().find(|(_, other)| other == name).map(|(field, _)| *field);
        known_as(name).or_else(spelt).unwrap_or(name)
    }
}

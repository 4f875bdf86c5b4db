//! The fields of one operation, found by any of their common names.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::fields::{Fields, find, listed, plain_name};

/// What may follow the name of a time, as in `call_time` and `startNs`. The surest come first.
const TIME_SUFFIXES: &[&str] = &["time", "timestamp", "ts", "at", "ns", "nanos", "us", "ms", ""];

pub(super) const VALUE: &[&str] = &["value", "val", "v", "data", "result"];

/// The fields of an object that have not been used yet. Every value is canonical JSON.
#[derive(Default)]
pub(super) struct Object<'a>(pub(super) Vec<(Cow<'a, str>, &'a str)>);

impl<'a> Object<'a> {
    pub(super) fn of(fields: &'a Fields<'_>) -> Self {
        let slots = [("type", &fields.kind), ("f", &fields.f), ("key", &fields.key)];
        let slots = slots.into_iter().chain([("value", &fields.value)]);
        let slots = slots.filter_map(|(name, value)| Some((name.into(), value.as_deref()?)));
        Object(
            slots.chain(fields.rest.iter().map(|(name, it)| ((&**name).into(), &**it))).collect(),
        )
    }

    pub(super) fn parse(json: &'a str) -> Option<Self> {
        let fields: BTreeMap<String, &RawValue> = serde_json::from_str(json).ok()?;
        Some(Object(fields.into_iter().map(|(name, value)| (name.into(), value.get())).collect()))
    }

    pub(super) fn take(&mut self, names: &[&str]) -> Option<&'a str> {
        Some(self.0.remove(find(&self.0, names)?).1)
    }

    pub(super) fn take_time(&mut self, stems: &[&str]) -> Option<&'a str> {
        let index = TIME_SUFFIXES.iter().find_map(|suffix| {
            let is_named = |name| {
                stems.iter().any(|stem| plain_name(name).eq(stem.bytes().chain(suffix.bytes())))
            };
            self.0.iter().position(|(name, value)| !value.starts_with(['{', '[']) && is_named(name))
        });
        Some(self.0.remove(index?).1)
    }

    pub(super) fn names(&self) -> String {
        listed(self.0.iter().map(|(name, _)| &**name))
    }
}

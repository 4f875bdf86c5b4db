//! One event, between its parser and the history.

use std::borrow::Cow;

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
        const KNOWN: [&str; 9] =
            ["time", "process", "type", "f", "key", "value", "revises", "version", "changed"];
        if name.bytes().any(|byte| byte.is_ascii_uppercase())
            && let Some(known) = KNOWN.into_iter().find(|known| known.eq_ignore_ascii_case(&name))
        {
            return self.set(known.into(), value);
        }
        self.rest.push((name, value));
        Ok(())
    }
}

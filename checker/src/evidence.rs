//! Words for operations and values, from which violations are put together.

use quorate_history::{History, Outcome, raw};

use crate::Violation;

/// The most violations of one property that are reported.
pub(crate) const MAX_VIOLATIONS: usize = 3;

/// The label of an arrow of real-time order.
pub(crate) const FINISHED_FIRST: &str = "finished before it began";

/// One key of a history, as a message names it and its operations.
#[derive(Clone, Copy)]
pub(crate) struct Words<'a> {
    pub(crate) history: &'a History,
    pub(crate) key: u32,
    /// The initial value, as JSON.
    pub(crate) initial: &'a str,
}

impl<'a> Words<'a> {
    /// The JSON of the value that the history numbers `id`.
    pub(crate) fn json(&self, id: u32) -> &'a str {
        let values = &raw::tables(self.history).values;
        if (id as usize) < values.count() { values.get(id) } else { self.initial }
    }

    /// A string without its quotes. Its escapes are uniform, so they can stay.
    pub(crate) fn contents(&self, id: u32) -> &'a str {
        let json = self.json(id);
        json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(json)
    }

    pub(crate) fn value(&self, id: u32) -> String {
        shorten(self.json(id))
    }

    /// The line of the event at `position`.
    pub(crate) fn line(&self, position: u32) -> usize {
        raw::line(self.history, position)
    }

    /// Such as "the read of 3 on line 7".
    pub(crate) fn op(&self, start: u32) -> String {
        let Some(call) = raw::call(self.history, start) else {
            return "the start of the history".to_owned();
        };
        let line = call.line();
        let (f, argument) = (call.f(), shorten(call.argument().as_json()));
        let result = call.result().map_or(String::new(), |result| shorten(result.as_json()));
        let doubt = if call.outcome() == Outcome::Unknown { " (outcome unknown)" } else { "" };
        match f {
            "read" | "get" => format!("the {f} of {result} on line {line}"),
            "delete" | "del" => format!("the {f} on line {line}{doubt}"),
            "cas" => format!("the cas {argument} on line {line}{doubt}"),
            _ if call.changed() == Some(false) => {
                format!("the refused {f} on line {line} (which found {result})")
            }
            _ => format!("the {f} of {argument} on line {line}{doubt}"),
        }
    }

    /// Such as "the write of 1 on line 1 finished before the read of 2 on line 5 began".
    pub(crate) fn precedes(&self, first: u32, second: u32) -> String {
        format!("{} finished before {} began", self.op(first), self.op(second))
    }

    /// `sentence`, which starts in lower case, with the key that it is about.
    pub(crate) fn on_key(&self, sentence: &str) -> String {
        match raw::tables(self.history).keys.get(self.key) {
            "" => sentence.to_owned(),
            key => format!("on key {}, {sentence}", shorten(key)),
        }
    }

    /// A violation by the operations that begin at `starts` and those in `conflict`. Position 0
    /// stands for the initial value, and is left out.
    pub(crate) fn violation(
        &self,
        property: &str,
        explanation: &str,
        starts: &[u32],
        conflict: &[(u32, u32, &str)],
    ) -> Violation {
        let joined = conflict.iter().flat_map(|&(before, after, _)| [before, after]);
        let mut lines: Vec<_> =
            starts.iter().copied().chain(joined).map(|start| self.line(start)).collect();
        lines.retain(|&line| line != 0);
        lines.sort_unstable();
        lines.dedup();
        let mut violation = Violation::new(property, lines, capitalised(self.on_key(explanation)));
        for &(before, after, reason) in conflict {
            let (before, after) = (self.line(before), self.line(after));
            let drawn = violation.conflict.iter().any(|c| (c.before, c.after) == (before, after));
            if before != 0 && after != 0 && before != after && !drawn {
                violation = violation.ordering(before, after, reason);
            }
        }
        violation
    }
}

pub(crate) fn capitalised(mut sentence: String) -> String {
    if let Some(first) = sentence.get_mut(..1) {
        first.make_ascii_uppercase();
    }
    sentence
}

/// `text` without its middle, if it is long. Appends differ at the end, so that is kept too.
pub(crate) fn shorten(text: &str) -> String {
    let short = if text.len() <= 48 {
        text.to_owned()
    } else {
        let (head, tail) = (text.floor_char_boundary(16), text.ceil_char_boundary(text.len() - 28));
        format!("{}…{}", &text[..head], &text[tail..])
    };
    short.replace(char::is_control, "\u{FFFD}")
}

/// Such as "a, b and c".
pub(crate) fn list(items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<_> = items.into_iter().collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// Such as "a, b and 7 more".
pub(crate) fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 8;
    let more = (items.len() > SHOWN).then(|| format!("{} more", items.len() - SHOWN));
    list(items.take(SHOWN).chain(more))
}

/// Such as "1 read" and "2 reads".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

//! The fast path: finds the ordinary events in a block of JSON or EDN, on any thread.
//!
//! A scan knows nothing of the text before its block, and reports no errors. All that it says is:
//! if an event starts at this byte, it is this one. The plain parser still goes through the file
//! in order, takes a scanned event where it stands at the start of one, and parses the rest itself.
//! So odd lines, errors and line numbers are the plain parser's alone.
//!
//! One program wrote the file, so its events are much alike. One that differs from an earlier one
//! only in its digits is read by that one's [template](templates). Any other is read field by
//! field, and the [text between its values](separators) is compared with what was seen before.

mod separators;
mod templates;
mod values;

use self::separators::{Role, Separators};
pub(crate) use self::templates::Templates;
use crate::Kind;
use crate::batch::{Batch, Scanned, Token};
use crate::fields::Spellings;
use crate::history::NO_TIME;

/// What a scan needs to know of JSON or EDN. Each function may decline what is not plain, but
/// must agree with the plain parser on all that it accepts.
pub(crate) trait Notation {
    /// The word for null.
    const NULL: &[u8];
    /// Whether `:name` is the string `"name"`.
    const HAS_KEYWORDS: bool;
    /// A field that is not kept.
    const DROPPED: Option<&str>;

    /// The name of the field that `text` leads up to, and the length up to its value. `text` starts
    /// with an event if the field `is_first`, and otherwise follows a value.
    fn field(text: &str, is_first: bool) -> Option<(&str, usize)>;

    /// Adds the value that `text` starts with to `json` in canonical form, and returns its length.
    /// Whether it really ends there shows in what follows, which the caller looks at. A template
    /// takes any digit for any other, so a digit outside an integer must be copied as it is.
    fn value(text: &str, json: &mut String) -> Option<usize>;
}

/// A way to scan, for one notation.
pub(crate) type Scan = fn(&Spellings, &str, &mut Templates, &mut Batch);

/// How the blocks of one file are scanned.
pub(crate) struct Scanner {
    pub(crate) scan: Scan,
    pub(crate) spellings: Spellings,
}

impl Scanner {
    /// Fills `batch` with the ordinary events of `text`. Each thread keeps its own `templates`.
    pub(crate) fn scan(&self, text: &str, templates: &mut Templates, batch: &mut Batch) {
        (self.scan)(&self.spellings, text, templates, batch);
    }
}

/// How far a scan looks ahead: a separator, and a number or a short value.
const AHEAD: usize = separators::LONGEST + values::AHEAD;

/// A field of the event that was last read field by field.
#[derive(Clone, Copy)]
struct Field {
    role: Role,
    name: Token,
    /// Where its value is in the event.
    offset: usize,
    length: usize,
    /// Absent for a time, a process and a field that is dropped.
    value: Token,
}

/// The [`Scan`] of the notation `N`.
pub(crate) fn scan<N: Notation>(
    spellings: &Spellings,
    text: &str,
    templates: &mut Templates,
    batch: &mut Batch,
) {
    batch.clear();
    batch.length = text.len();
    let next_opener = |at| Some(at + memchr::memchr2(b'{', b'#', text.as_bytes().get(at..)?)?);
    let mut next = next_opener(0);
    let Some(first) = next else { return };
    // Few events are shorter, and growing step by step would touch twice the memory.
    batch.events.reserve(text.len() / 48);
    templates.begin(text, text.as_bytes()[first]);
    let (mut separators, mut fields) = (Separators::new(spellings), Vec::new());
    while let Some(at) = next {
        let at = templates.follow(text, at, N::value, batch);
        next = match event::<N>(text, at, &mut separators, &mut fields, batch) {
            Some(event) => {
                templates.learn(text, &event, &fields, batch);
                batch.events.push(event);
                Some(at + usize::from(event.length))
            }
            None => {
                batch.forget_unfinished();
                next_opener(at + 1)
            }
        };
    }
}

/// The event at `start`, if it is ordinary. Its other fields go into `batch`.
fn event<N: Notation>(
    text: &str,
    start: usize,
    separators: &mut Separators<'_>,
    fields: &mut Vec<Field>,
    batch: &mut Batch,
) -> Option<Scanned> {
    const NEEDED: u8 = Role::Process.bit() | Role::Kind.bit() | Role::F.bit();
    let (mut time, mut process, mut kind) = (NO_TIME, 0, Kind::Invoke);
    let [mut f, mut key, mut value] = [Token::ABSENT; 3];
    let (mut at, mut last, mut seen, mut lines) = (start, Separators::START, 0, 0);
    fields.clear();
    loop {
        let ahead: &[u8; AHEAD] = text.as_bytes().get(at..)?.first_chunk()?;
        last = separators.after::<N>(last, ahead, (text, at), batch)?;
        let separator = separators.get(last);
        let (role, name) = (separator.role, separator.name);
        if seen & separator.bit != 0 {
            return None;
        }
        seen |= separator.bit;
        lines += usize::from(separator.lines);
        at += separator.length();
        let ahead = ahead[separator.length()..].first_chunk()?;
        let (token, length) = match role {
            Role::End => break,
            Role::Time | Role::Process | Role::Dropped => {
                let (number, length) = values::integer(ahead)?;
                time = if role == Role::Time { number } else { time };
                process = if role == Role::Process { number } else { process };
                (Token::ABSENT, length)
            }
            _ => match values::short::<N>(ahead) {
                Some(short) => short,
                None => batch.store_with(N::value, text.get(at..)?)?,
            },
        };
        match role {
            Role::Kind => kind = values::kind(token)?,
            Role::F => f = token,
            Role::Key => key = token,
            Role::Value => value = token,
            Role::Other => batch.fields.push((name, token)),
            _ => {}
        }
        fields.push(Field { role, name, offset: at - start, length, value: token });
        at += length;
    }
    (seen & NEEDED == NEEDED).then_some(Scanned {
        time,
        f,
        key,
        value,
        process: process.try_into().ok()?,
        start: start as u32,
        fields_end: batch.fields.len() as u32,
        length: (at - start).try_into().ok()?,
        lines: lines.try_into().ok()?,
        kind,
    })
}

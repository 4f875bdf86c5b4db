//! What JSON and EDN share: a run of maps or rows, bare or inside one pair of brackets.

use std::borrow::Cow;

use crate::Error;
use crate::builder::Builder;
use crate::fields::Fields;
use crate::scan::{Scan, Scanner};
use crate::source::Source;
use crate::text::{excerpt, newlines};

/// Why a piece of text does not start with what was wanted.
pub(super) enum Stop {
    /// It might, if there were more of it.
    Incomplete,
    /// The offset and the cause of a mistake.
    Malformed(usize, String),
}

pub(super) trait Syntax {
    /// The length of the spaces, commas and comments that `text` starts with.
    fn gap(text: &str, is_final: bool) -> Result<usize, Stop>;

    /// Reads the event that `text` starts with into `fields`, and returns its length.
    fn event<'a>(text: &'a str, fields: &mut Fields<'a>) -> Result<usize, Stop>;

    /// The items of the vector that `text` starts with, as canonical JSON, and its length.
    fn row(text: &str) -> Result<(Vec<Cow<'_, str>>, usize), Stop>;

    /// If `text` starts with an object that holds the whole list, the length up to its first item.
    fn wrapper(_text: &str) -> Option<usize> {
        None
    }
}

/// Enough text to tell a row from a list of events.
pub(super) const ROW_START: usize = 256;

/// Whether `word` is a type of event, bare, quoted or as a keyword.
pub(super) fn is_type(word: &str) -> bool {
    let name = word.trim_matches('"').trim_start_matches(':');
    ["invoke", "ok", "fail", "info"].iter().any(|kind| name.eq_ignore_ascii_case(kind))
}

/// The type, if `text` starts with one of Knossos's rows, `[process type f value]`.
pub(super) fn row_type(text: &str) -> Option<&str> {
    let inside = text.strip_prefix('[')?;
    let inside = &inside[..inside.floor_char_boundary(ROW_START - 1)];
    let mut words = inside.split([' ', '\t', '\n', ',']).filter(|word| !word.is_empty());
    let (process, kind) = (words.next()?, words.next()?);
    let is_row = !process.contains(['[', ']', '{', '(', '#', ';']) && kind.starts_with([':', '"']);
    (is_row && is_type(kind)).then_some(kind)
}

fn row<'a, S: Syntax>(text: &'a str, fields: &mut Fields<'a>) -> Result<usize, Stop> {
    let (items, length) = S::row(text)?;
    if !(3..=5).contains(&items.len()) {
        let cause = format!("expected [process type f value], not `{}`", start(text));
        return Err(Stop::Malformed(0, cause));
    }
    let mut named = ["process", "type", "f", "value", "error"].into_iter().zip(items);
    let set = named.try_for_each(|(name, item)| fields.set(name.into(), item));
    set.map(|()| length).map_err(|cause| Stop::Malformed(0, cause))
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    Bare,
    Within {
        closer: u8,
    },
    /// In a list that is a field of one object, or past its end, where the other fields are.
    Wrapped,
    Unwrapped,
    After,
}

pub(super) fn parse<S: Syntax>(
    source: &mut Source<'_>,
    builder: &mut Builder,
    mut scan: Option<Scan>,
) -> Result<(), Error> {
    let mut place = Place::Start;
    'window: loop {
        let (mut rest, mut line, mut passed) = (source.text(), source.line(), 0);
        let stop = loop {
            if let Some(spellings) = scan.and_then(|_| builder.spellings_to_scan())
                && let Some(scan) = scan.take()
            {
                source.advance(source.text().len() - rest.len(), line - source.line());
                source.scan_with(Scanner { scan, spellings: spellings.clone() });
                continue 'window;
            }
            if matches!(place, Place::Bare | Place::Within { .. } | Place::Wrapped)
                && source.batch().seek(rest.len(), &mut passed)
            {
                rest = &rest[builder.push_scanned(source.batch(), &mut passed, &mut line)?..];
            }
            match item::<S>(rest, line, source.is_final(), &mut place, builder)? {
                Ok(length) => {
                    line += if length == 1 {
                        usize::from(rest.starts_with('\n'))
                    } else {
                        newlines(&rest.as_bytes()[..length])
                    };
                    rest = &rest[length..];
                }
                Err(stop) => break stop,
            }
        };
        match stop {
            Stop::Malformed(offset, cause) if !is_padded_stump::<S>(rest) => {
                return Err(Error::at(line + newlines(&rest.as_bytes()[..offset]), cause));
            }
            _ if source.is_final() => return finish(rest, line, place, builder),
            _ => {
                source.advance(source.text().len() - rest.len(), line - source.line());
                source.refill()?;
            }
        }
    }
}

/// Takes one gap, bracket or event from the start of `text`, and returns its length.
#[inline]
fn item<S: Syntax>(
    text: &str,
    line: usize,
    is_final: bool,
    place: &mut Place,
    builder: &mut Builder,
) -> Result<Result<usize, Stop>, Error> {
    let Some(first) = text.bytes().next() else { return Ok(Err(Stop::Incomplete)) };
    match S::gap(text, is_final) {
        _ if *place == Place::Unwrapped => return Ok(Ok(text.len())),
        // Files that were joined end to end may each bring a byte order mark.
        Ok(0) if first == 0xEF && text.starts_with('\u{FEFF}') => return Ok(Ok(3)),
        Ok(0) => {}
        gap => return Ok(gap),
    }
    *place = match (*place, first) {
        (Place::Start, b'[') if !is_final && text.len() < ROW_START => {
            return Ok(Err(Stop::Incomplete));
        }
        (Place::Start, b'[') if row_type(text).is_none() => Place::Within { closer: b']' },
        (Place::Start, b'{') if let Some(length) = S::wrapper(text) => {
            *place = Place::Wrapped;
            return Ok(Ok(length));
        }
        (Place::Wrapped, b']') => Place::Unwrapped,
        (Place::Start, b'(') => Place::Within { closer: b')' },
        (Place::Within { closer }, _) if first == closer => Place::After,
        (Place::After, _) => {
            return Err(Error::at(
                line,
                format!("`{}` follows the end of the history", start(text)),
            ));
        }
        _ => {
            let mut fields = Fields::default();
            let length = if first == b'[' {
                row::<S>(text, &mut fields)
            } else {
                S::event(text, &mut fields)
            };
            if let Ok(length) = length {
                if length > crate::limits::MAX_EVENT {
                    return Err(Error::at(line, crate::limits::too_long()));
                }
                builder.push(line, &mut fields)?;
                if *place == Place::Start {
                    *place = Place::Bare;
                }
            }
            return Ok(length);
        }
    };
    Ok(Ok(1))
}

/// Whether `rest` is a torn line that an editor has ended, or that a crash has filled with zeros.
fn is_padded_stump<S: Syntax>(rest: &str) -> bool {
    let stump = rest.trim_end_matches(['\n', '\0']);
    let is_unfinished = || matches!(S::event(stump, &mut Fields::default()), Err(Stop::Incomplete));
    stump.is_empty() || !stump.contains('\n') && is_unfinished()
}

/// Deals with `rest`, the unfinished event that the file ends in, if any.
fn finish(rest: &str, line: usize, place: Place, builder: &mut Builder) -> Result<(), Error> {
    // An open quote or bracket earlier on would swallow the events after it.
    let mut later_lines = rest.lines().skip(1).map(str::trim_start);
    if later_lines.any(|line| line.starts_with(['{', '#']) || row_type(line).is_some()) {
        return Err(Error::at(line, "the event that starts here is never closed"));
    }
    if !rest.is_empty() {
        builder.warn(torn(line));
    } else if matches!(place, Place::Within { .. } | Place::Wrapped) {
        builder.warn("the file ends before its closing bracket".to_owned());
    }
    Ok(())
}

pub(super) fn torn(line: usize) -> String {
    format!("line {line}: the last event is cut short, and was dropped")
}

/// The start of the first line of `text`, for a message.
pub(super) fn start(text: &str) -> String {
    excerpt(text.lines().next().unwrap_or_default())
}

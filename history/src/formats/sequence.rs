//! What JSON and EDN share: a run of maps, bare or inside one pair of brackets.

use crate::Error;
use crate::builder::Builder;
use crate::fields::Fields;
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
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    Bare,
    Within { closer: u8 },
    After,
}

pub(super) fn parse<S: Syntax>(
    source: &mut Source<'_>,
    builder: &mut Builder,
) -> Result<(), Error> {
    let mut place = Place::Start;
    loop {
        let (mut rest, mut line) = (source.text(), source.line());
        let stop = loop {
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
            Stop::Malformed(..) if source.is_final() && is_padded_stump::<S>(rest) => {
                return finish(rest, line, place, builder);
            }
            Stop::Malformed(offset, cause) => {
                return Err(Error::at(line + newlines(&rest.as_bytes()[..offset]), cause));
            }
            Stop::Incomplete if source.is_final() => return finish(rest, line, place, builder),
            Stop::Incomplete => {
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
        Ok(0) => {}
        gap => return Ok(gap),
    }
    *place = match (*place, first) {
        (Place::Start, b'[') => Place::Within { closer: b']' },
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
            let length = S::event(text, &mut fields);
            if let Ok(length) = length {
                if length > crate::limits::MAX_EVENT {
                    return Err(Error::at(line, crate::limits::too_long()));
                }
                builder.push(line, &fields)?;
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
    if later_lines.any(|line| line.starts_with(['{', '#'])) {
        return Err(Error::at(line, "the event that starts here is never closed"));
    }
    if !rest.is_empty() {
        builder.warn(torn(line));
    } else if matches!(place, Place::Within { .. }) {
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

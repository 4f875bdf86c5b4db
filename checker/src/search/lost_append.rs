//! Names the append that a get lacks, which a failed search alone does not.
//!
//! The string that a get returns is the last put before it, or the initial string, and then every
//! append between the two. So each append that follows all the puts that the string can start
//! with, and precedes the get, is one of its pieces.

use rustc_hash::FxHashSet;

use super::problem::Text;
use super::strings::Parts;
use crate::Violation;
use crate::evidence::{FINISHED_FIRST, Words};
use crate::register::{APPEND, Op};

/// A violation, if the string that `get` returns is not made of the updates or lacks one.
pub(super) fn explain(
    ops: &[Op],
    get: &Op,
    text: Text<'_>,
    words: &Words<'_>,
) -> Option<Violation> {
    let found = text(get.expects);
    let begun = || ops.iter().take_while(|op| op.start < get.end);
    let appends = || begun().filter(|op| op.expects == APPEND && !text(op.writes).is_empty());
    let puts = begun().filter(|op| op.is_write()).chain([&Op::START]);
    let puts: Vec<_> = puts.filter(|put| found.starts_with(text(put.writes))).collect();

    // Cut the string into pieces in every way: forwards from a put, then backwards from its end.
    let mut is_reached = vec![false; found.len() + 1];
    puts.iter().for_each(|put| is_reached[text(put.writes).len()] = true);
    let mut pieces = Vec::new();
    let parts = Parts::new(appends().map(|op| (text(op.writes).as_bytes(), op.writes)));
    parts.find_in(found.as_bytes(), |at, piece| {
        if is_reached[at] {
            is_reached[at + text(piece).len()] = true;
            pieces.push((at, piece));
        }
    });
    let name = words.op(get.start);
    if !is_reached[found.len()] {
        let text = format!(
            "{name} returns a string that no put and appends can make: nothing wrote that."
        );
        return Some(words.violation("atomicity", &text, &[get.start], &[]).unwritten(get.start));
    }
    let mut leads_to_end = vec![false; found.len() + 1];
    leads_to_end[found.len()] = true;
    let mut present = FxHashSet::default();
    for (at, piece) in pieces.into_iter().rev() {
        if leads_to_end[at + text(piece).len()] {
            leads_to_end[at] = true;
            present.insert(piece);
        }
    }

    let starts = puts.into_iter().filter(|put| leads_to_end[text(put.writes).len()]);
    let last_put = starts.map(|put| put.end).max()?;
    let is_lost =
        |op: &&Op| last_put < op.start && op.end < get.start && !present.contains(&op.writes);
    let (lost, count) = (appends().find(is_lost)?, appends().filter(is_lost).count());
    let more = if count > 1 { format!(" So were {} more.", count - 1) } else { String::new() };
    let text = format!(
        "{name} lacks {}, which had finished before it began. No put that the string can start \
         with comes between them, so the append was lost.{more}",
        words.op(lost.start),
    );
    let conflict = [
        (lost.start, get.start, FINISHED_FIRST),
        (get.start, lost.start, "must come first, to lack it"),
    ];
    Some(words.violation("atomicity", &text, &[], &conflict))
}

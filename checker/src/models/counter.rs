//! A counter, each read of which lies within its bounds.
//!
//! An add that finished before a read began is in it. One that overlaps the read, or has an unknown
//! outcome and began before the read ended, may be. So the lower bound counts those of the second
//! kind that are negative, and the upper bound those that are positive.

use quorate_history::raw::Function;
use quorate_history::{Call, Error, History, Outcome};

use super::additions::{self, Kind, Staleness};
use super::{Rules, Subject};
use crate::evidence::{counted, shorten};
use crate::objects::{self, Object, end, end_line, result};
use crate::task::{Findings, Task};

pub(super) struct Counter;

impl Rules for Counter {
    const NAME: &str = "counter";
    const SUMMARY: &str = "every read lies between the adds that finished and those that began";
    const FUNCTIONS: &[&str] =
        &["add", "read", "get", "inc", "incr", "increment", "dec", "decr", "decrement"];
    const SUBJECT: Subject = Subject::Objects;

    fn is_called_for(history: &History) -> bool {
        additions::kind(history) == Some(Kind::Counter)
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        let initial = if task.initial.value == "null" { "0" } else { &task.initial.value };
        let initial = integer(initial).map_err(|_| Error::new("a counter starts as an integer"))?;
        let staleness = Staleness::of(task);
        let mut tally = Tally::default();
        let mut findings = objects::check(task, Findings::default(), |object| {
            check_key(object, initial, &staleness, &mut tally)
        })?;
        if tally.outside > 0 {
            let reads = counted(tally.reads, "read");
            findings.notes.push(format!("of {reads}, out of bounds: {}", tally.outside));
        }
        if tally.excused > 0 {
            findings.notes.push(staleness.excuse(&counted(tally.excused, "stale read")));
        }
        if tally.reads == 0 {
            findings.notes.push("no read succeeded, so a lost add would go unseen".to_owned());
        }
        Ok(findings)
    }
}

#[derive(Default)]
struct Tally {
    reads: usize,
    outside: usize,
    excused: usize,
}

/// Adds in order of some position, each with the sums of the negative and the positive ones so far.
struct Sums<'a>(Vec<(usize, [i128; 2], Call<'a>)>);

impl<'a> Sums<'a> {
    fn new(adds: &[(Call<'a>, i128)], position: impl Fn(&Call<'_>) -> usize) -> Self {
        let mut adds = adds.to_vec();
        adds.sort_by_key(|(call, _)| position(call));
        let running = adds.into_iter().scan([0, 0], |sums, (call, amount)| {
            sums[usize::from(amount > 0)] += amount;
            Some((position(&call), *sums, call))
        });
        Sums(running.collect())
    }

    /// The sums before `position`, and the last add in them.
    fn before(&self, position: usize) -> ([i128; 2], Option<Call<'a>>) {
        let last = self.0[..self.0.partition_point(|it| it.0 < position)].last();
        last.map_or(([0, 0], None), |&(_, sums, call)| (sums, Some(call)))
    }
}

fn check_key(
    object: &mut Object<'_>,
    initial: i128,
    staleness: &Staleness,
    tally: &mut Tally,
) -> Result<(), Error> {
    let (reads, adds): (Vec<Call<'_>>, Vec<_>) =
        object.calls.iter().partition(|call| Function::of(call.f()) == Function::Read);
    let adds = adds.into_iter().map(|add| Ok((add, amount(&add)?)));
    let adds = adds.collect::<Result<Vec<_>, Error>>()?;
    let (begun, finished) = (Sums::new(&adds, |add| add.position()), Sums::new(&adds, end));
    let reads: Vec<_> = reads.into_iter().filter(|read| read.outcome() == Outcome::Ok).collect();
    let must_be_current = staleness.must_be_current(&reads, object);
    for (read, must_be_current) in reads.iter().zip(must_be_current) {
        // A store has no key for a counter that nobody has added to.
        let found = if result(read) == "null" { Ok(initial) } else { integer(result(read)) };
        let found = found.map_err(|cause| Error::at(end_line(read), cause))?;
        let ([least, most], last_begun) = begun.before(end(read));
        let ([taken, given], last_finished) = finished.before(read.position());
        let (low, high) = (initial + given + least, initial + taken + most);
        tally.reads += 1;
        if (low..=high).contains(&found) {
            continue;
        }
        let may_be_stale = (initial + least..=initial + most).contains(&found);
        if may_be_stale && !must_be_current {
            tally.excused += 1;
            continue;
        }
        tally.outside += 1;
        let (side, bound, margin) = match found < low {
            true => ("at least", low, least - taken),
            false => ("at most", high, most - given),
        };
        let mut sentence = format!(
            "the read on line {} found {found}, but the counter was {side} {bound}: the adds that \
             had finished when it began make it {}",
            read.line(),
            initial + taken + given,
        );
        if margin != 0 {
            sentence += &format!(", and those under way or in doubt could add {margin}");
        }
        let last = if may_be_stale { last_finished } else { last_begun };
        let calls: Vec<_> = last.into_iter().chain([*read]).collect();
        object.condemn("bounds", &calls, &(sentence + "."));
    }
    Ok(())
}

fn amount(add: &Call<'_>) -> Result<i128, Error> {
    let amount = match add.argument().as_json() {
        "null" if add.f() != "add" => 1,
        json => integer(json).map_err(|cause| Error::at(add.line(), cause))?,
    };
    Ok(if add.f().starts_with("dec") { -amount } else { amount })
}

/// Many clients hand back a number as a string. The limit leaves room for any sum.
fn integer(json: &str) -> Result<i128, String> {
    let number =
        json.trim_matches('"').parse::<i128>().ok().filter(|it| it.unsigned_abs() >> 96 == 0);
    number.ok_or_else(|| {
        format!("the model counter needs an integer below 2^96, not {}", shorten(json))
    })
}

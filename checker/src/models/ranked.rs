//! Ranked registers: Definition 6 of Nicolaou et al., *CoVer-ability*.
//!
//! A write of unknown outcome binds nobody. If a read of a higher rank missed it, that read is the
//! reason for it to abort.

use quorate_history::{Call, Error, History, Outcome, Version};
use rustc_hash::FxHashMap;

use super::{Rules, uses};
use crate::evidence::shorten;
use crate::objects::{self, Object, end, end_line, result};
use crate::task::{Findings, Task};

struct RankedOp<'a> {
    call: Call<'a>,
    rank: Version,
    ending: Ending,
}

#[derive(PartialEq)]
enum Ending {
    Found(Version),
    Committed,
    Aborted,
    Unknown,
}

pub(super) struct Ranked;

impl Rules for Ranked {
    const NAME: &str = "ranked";
    const SUMMARY: &str =
        "a read sees every commit of a lower rank; only a higher rank aborts a write";
    const FUNCTIONS: &[&str] = &["rr-read", "rr-write"];

    fn is_called_for(history: &History) -> bool {
        uses(history, Self::FUNCTIONS)
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        objects::check(task, Findings::default(), check_key)
    }
}

fn check_key(object: &mut Object<'_>) -> Result<(), Error> {
    let ops = object.calls.iter().map(|&call| parse(call)).collect::<Result<Vec<_>, _>>()?;
    reads_find_what_was_written(object, &ops);
    reads_see_lower_commits(object, &ops);
    aborts_have_a_reason(object, &ops);
    Ok(())
}

fn parse(call: Call<'_>) -> Result<RankedOp<'_>, Error> {
    let needs = |line, what| Error::at(line, format!("this {} needs {what}", call.f()));
    let rank = call.invocation_field("rank").or(call.field("rank"));
    let rank = rank.and_then(|rank| serde_json::from_str(rank.as_json()).ok());
    let rank =
        rank.ok_or_else(|| needs(call.line(), "`rank`: an integer or an array of integers"))?;
    let ending = match (call.f(), call.field("committed").map(|flag| flag.as_json())) {
        _ if call.outcome() != Outcome::Ok => Ending::Unknown,
        ("rr-read", _) => {
            let missing =
                || needs(end_line(&call), "`version`: the rank of the value that it found");
            Ending::Found(call.version().ok_or_else(missing)?)
        }
        (_, Some("true")) => Ending::Committed,
        (_, Some("false")) => Ending::Aborted,
        _ => return Err(needs(end_line(&call), "`committed`: true or false")),
    };
    Ok(RankedOp { call, rank, ending })
}

fn reads_find_what_was_written(object: &mut Object<'_>, ops: &[RankedOp<'_>]) {
    let mut first_written = FxHashMap::default();
    first_written.insert((&Version::INITIAL, object.words.initial), 0);
    for RankedOp { call, rank, .. } in ops.iter().filter(|op| op.call.f() == "rr-write") {
        first_written.entry((rank, call.argument().as_json())).or_insert(call.position());
    }
    for RankedOp { call, ending, .. } in ops {
        if let Ending::Found(rank) = ending
            && first_written.get(&(rank, result(call))).is_none_or(|&start| start > end(call))
        {
            let (line, value) = (call.line(), shorten(result(call)));
            let explanation = format!(
                "the rr-read on line {line} found {value} with rank {rank}, which nobody had written"
            );
            object.condemn("safety", &[*call], &explanation);
        }
    }
}

/// Real time plays no part: a read must also hold back a write that comes after it.
fn reads_see_lower_commits(object: &mut Object<'_>, ops: &[RankedOp<'_>]) {
    let mut commits: Vec<_> = ops.iter().filter(|op| op.ending == Ending::Committed).collect();
    commits.sort_by_key(|write| &write.rank);
    for read in ops {
        if let Ending::Found(found) = &read.ending
            && let Some(write) = commits[..commits.partition_point(|it| it.rank < read.rank)].last()
            && *found < write.rank
        {
            let explanation = format!(
                "the rr-write on line {} committed with rank {}, but the rr-read on line {}, with \
                 the higher rank {}, found only rank {found}",
                write.call.line(),
                write.rank,
                read.call.line(),
                read.rank,
            );
            object.condemn("safety", &[write.call, read.call], &explanation);
        }
    }
}

fn aborts_have_a_reason(object: &mut Object<'_>, ops: &[RankedOp<'_>]) {
    let mut highest = None;
    let mut highest_so_far = Vec::with_capacity(ops.len());
    for op in ops {
        highest = highest.max(Some(&op.rank));
        highest_so_far.push(highest);
    }
    for RankedOp { call, rank, .. } in ops.iter().filter(|op| op.ending == Ending::Aborted) {
        let begun = ops.partition_point(|op| op.call.position() < end(call));
        if highest_so_far[begun - 1] <= Some(rank) {
            let explanation = format!(
                "the rr-write on line {} aborted, though no operation had used a rank above its {rank}",
                call.line(),
            );
            object.condemn("non-triviality", &[*call], &explanation);
        }
    }
}

//! Definition 2.2 of Georgiou et al., *Fault-Tolerant SemiFast Implementations of Atomic Read/Write
//! Registers*: a write takes one round and a read at most two, and the two-round reads of one write
//! are all concurrent.
//!
//! Its fourth clause asks only that some execution have fast reads, which no history can refute.

use quorate_history::{Call, Error};
use rustc_hash::FxHashMap;

use super::atomic::Atomic;
use super::{Model, Rules};
use crate::objects::{self, Object, end, end_line, result};
use crate::task::{Findings, Task};

pub(super) struct Semifast;

impl Rules for Semifast {
    const NAME: &str = "semifast";
    const SUMMARY: &str =
        "atomic; writes take one round, and so do all but the first reads of each";
    const FUNCTIONS: &[&str] = &["read", "write"];
    const WITNESS: Option<Model> = Some(Model::Atomic);

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        objects::check(task, Atomic::check(task)?, check_key)
    }
}

fn check_key(object: &mut Object<'_>) -> Result<(), Error> {
    let mut writes = FxHashMap::from_iter([(object.words.initial, 1)]);
    for write in object.calls.iter().filter(|call| call.f() == "write") {
        *writes.entry(write.argument().as_json()).or_insert(0) += 1;
    }
    // For each value, the two-round read of it that finished first.
    let mut slow_reads: FxHashMap<&str, Call<'_>> = FxHashMap::default();
    for call in object.succeeded() {
        let rounds = call.field("rounds").and_then(|rounds| rounds.as_json().parse::<u64>().ok());
        let cause = "the model semifast needs `rounds`: how many round trips the operation took";
        let rounds = rounds.ok_or_else(|| Error::at(end_line(&call), cause))?;
        let (start, most) = (call.position() as u32, if call.f() == "write" { 1 } else { 2 });
        if rounds > most {
            let op = object.words.op(start);
            let explanation = format!("{op} took {rounds} rounds, where semifast allows {most}");
            object.condemn("rounds", &[call], &explanation);
        } else if rounds == 2 {
            let first = slow_reads.entry(result(&call)).or_insert(call);
            if first.precedes(&call) {
                let order = object.words.precedes(first.position() as u32, start);
                let explanation = format!("{order}, yet both took two rounds");
                if writes.get(result(&call)).is_some_and(|&count| count > 1) {
                    let reason = format!("{explanation}; that value has more than one write");
                    object.findings.doubt.get_or_insert(object.words.on_key(&reason));
                } else {
                    object.condemn("semifast", &[*first, call], &explanation);
                }
            } else if end(&call) < end(first) {
                *first = call;
            }
        }
    }
    Ok(())
}

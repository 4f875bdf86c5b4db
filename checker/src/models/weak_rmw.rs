//! Weak read-modify-write: section 5 of Nicolaou et al., *CoVer-ability*.
//!
//! A read-modify-write is a read, then its client's cvr-write of the version that the read found.
//! Alone it succeeds, and of concurrent ones at least one does: so one that fails overlaps a write
//! that succeeded, or may have.

use quorate_history::{Call, Error};
use rustc_hash::FxHashMap;

use super::weak_coverable::WeakCoverable;
use super::{Model, Rules};
use crate::objects::{self, Object, end};
use crate::task::{Findings, Task};

pub(super) struct WeakRmw;

impl Rules for WeakRmw {
    const NAME: &str = "weak-rmw";
    const SUMMARY: &str = "weak-coverable; a read-modify-write fails only beside one that succeeds";
    const FUNCTIONS: &[&str] = WeakCoverable::FUNCTIONS;
    const WITNESS: Option<Model> = Some(Model::WeakCoverable);

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        objects::check(task, WeakCoverable::check(task)?, check_key)
    }
}

fn check_key(object: &mut Object<'_>) -> Result<(), Error> {
    let is_read = |call: &Call<'_>| matches!(call.f(), "read" | "get");
    // Each write that may have succeeded: where it began, and the last end of any begun by then.
    let mut rivals: Vec<(usize, usize)> = Vec::new();
    for write in object.calls.iter().filter(|it| !is_read(it) && it.changed() != Some(false)) {
        let last_end = rivals.last().map_or(0, |&(_, end)| end);
        rivals.push((write.position(), last_end.max(end(write))));
    }
    let mut last_of_process = FxHashMap::default();
    for write in object.succeeded() {
        let Some(read) = last_of_process.insert(write.process(), write) else { continue };
        let failed = !is_read(&write) && write.changed() == Some(false);
        if !(failed && is_read(&read) && read.version() == write.revises()) {
            continue;
        }
        let begun = &rivals[..rivals.partition_point(|&(start, _)| start < end(&write))];
        if begun.last().is_none_or(|&(_, last_end)| last_end < read.position()) {
            let explanation = format!(
                "the read-modify-write on lines {} and {} failed, though no write that succeeded \
                 was under way at any time during it",
                read.line(),
                write.line(),
            );
            object.condemn("rmw-progress", &[read, write], &explanation);
        }
    }
    Ok(())
}

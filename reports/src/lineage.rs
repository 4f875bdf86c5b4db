//! Which version revised which: the edges of each key's version tree.

use quorate_history::{Call, History, Outcome, Version};
use rustc_hash::{FxHashMap, FxHashSet};

/// A write that is known to have made `child` out of `parent`.
pub(crate) struct Revision<'a> {
    pub(crate) write: Call<'a>,
    pub(crate) parent: Version,
    pub(crate) child: Version,
}

/// Every revision, in order of invocation. A write of unknown outcome counts if its value was seen.
pub(crate) fn revisions<'a>(history: &'a History) -> Vec<Revision<'a>> {
    let revising = || history.operations().filter_map(|call| Some((call, call.revises()?)));
    let mut seen: FxHashMap<_, Option<Version>> = revising()
        .filter(|(call, _)| call.outcome() == Outcome::Unknown)
        .map(|(call, _)| ((call.key_index(), call.argument()), None))
        .collect();
    for call in history.operations() {
        if let Some(result) = call.result()
            && let Some(version @ None) = seen.get_mut(&(call.key_index(), result))
        {
            *version = call.version();
        }
    }
    let revision = |(write, parent): (Call<'a>, _)| {
        let child = match write.outcome() {
            Outcome::Ok if write.changed() != Some(false) => write.version(),
            Outcome::Unknown => seen.get(&(write.key_index(), write.argument()))?.clone(),
            _ => None,
        };
        Some(Revision { write, parent, child: child? })
    };
    revising().filter_map(revision).collect()
}

/// How many versions were revised into more than one other.
pub(crate) fn forks<'a>(revisions: impl IntoIterator<Item = &'a Revision<'a>>) -> u64 {
    let mut first_child = FxHashMap::default();
    let mut forked = FxHashSet::default();
    for revision in revisions {
        let parent = (revision.write.key_index(), &revision.parent);
        // A store that lost a write may give its version to another value.
        let child = (&revision.child, revision.write.argument());
        if *first_child.entry(parent).or_insert(child) != child {
            forked.insert(parent);
        }
    }
    forked.len() as u64
}

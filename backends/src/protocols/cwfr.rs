//! CWFR: Georgiou and Nicolaou, *Algorithm CWFR: Using Quorum Views for Fast Reads in the MWMR
//! Setting*, section 3.2.
//!
//! Multi-writer ABD, but a read looks at how the tags lie in the quorum that answered, and writes
//! back only if it cannot tell whether a write is complete.

use quorate_history::Operation;

use super::mwabd;
use super::two_round::{Phase, Reply, TwoRound};
use crate::backend::Backend;
use crate::machine::Machine;
use crate::protocol::{Next, NextOf, Progress, Protocol, Replies, Tagged, Variant, Varied};
use crate::quorum::{Quorums, ServerSet};

pub(crate) const BACKEND: Backend = Backend {
    name: "cwfr",
    summary: "multi-writer ABD whose reads take one round when quorum views allow",
    build: |parameters| {
        Machine::new(Varied(TwoRound::new(parameters, mwabd::decide), Cwfr { analyse }))
    },
    ..mwabd::BACKEND
};

/// The ways through a read's loop: with no write set aside, with one, and with more.
const BRANCHES: [(&str, &str); 3] =
    [("qv1", "qv3"), ("qv2_qv1", "qv2_qv3"), ("qv2_qv2_qv1", "qv2_qv2_qv3")];

pub(crate) struct Cwfr {
    /// The view on which a read acts, given the pairs that a quorum holds, and how many incomplete
    /// writes it set aside to get there.
    pub(crate) analyse: for<'a> fn(&Quorums, Replies<'a, Tagged>) -> (View<'a>, usize),
}

/// What some servers show of the latest tag among them (Definition 3.1).
pub(crate) enum View<'a> {
    /// QV1: all of them hold it, so every later read will find it or a later one.
    Everywhere(&'a Tagged),
    /// QV2: every quorum has a server with an older tag, so its write is not complete. These
    /// servers are the ones with an older tag.
    Incomplete(ServerSet),
    /// QV3: its write may be complete or not.
    Unclear,
}

pub(crate) fn view<'a>(quorums: &Quorums, pairs: &Replies<'a, Tagged>) -> View<'a> {
    let Some(latest) = pairs.contents().max_by_key(|pair| pair.tag) else { return View::Unclear };
    let older = pairs.senders_of(|pair| pair.tag < latest.tag);
    if older.is_empty() {
        View::Everywhere(latest)
    } else if quorums.is_met_by(quorums.servers().without(older)) {
        View::Unclear
    } else {
        View::Incomplete(older)
    }
}

/// Sets aside the servers of each incomplete write in turn.
fn analyse<'a>(quorums: &Quorums, mut pairs: Replies<'a, Tagged>) -> (View<'a>, usize) {
    let mut set_aside = 0;
    loop {
        match view(quorums, &pairs) {
            View::Incomplete(older) => pairs.0.retain(|&(server, _)| older.contains(server)),
            decisive => return (decisive, set_aside),
        }
        set_aside += 1;
    }
}

impl Variant<TwoRound> for Cwfr {
    fn advance(
        &self,
        base: &TwoRound,
        (): &mut (),
        progress: Progress<'_, Phase, Reply>,
    ) -> NextOf<TwoRound> {
        if *progress.phase == Phase::Query(Operation::Read)
            && let Some(quorum) = base.quorums.within(progress.replies.senders())
        {
            let mut pairs = progress.replies.select(Reply::pair);
            pairs.0.retain(|&(server, _)| quorum.contains(server));
            let (view, set_aside) = (self.analyse)(&base.quorums, pairs);
            let (fast, slow) = BRANCHES[set_aside.min(BRANCHES.len() - 1)];
            return match view {
                View::Everywhere(pair) => Next::Return(pair.unversioned()).by_branch(fast),
                View::Incomplete(_) => Next::Wait,
                View::Unclear => base.advance(&mut (), progress).by_branch(slow),
            };
        }
        base.advance(&mut (), progress)
    }
}

//! Quorums one short of a majority, so the two sides of a partition can both go on.

use crate::backend::{Backend, Bound};
use crate::machine::Machine;
use crate::protocols::two_round::TwoRound;
use crate::protocols::vmwabd;
use crate::quorum::Quorums;

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-small-quorum",
    summary: "quorums need not meet",
    broken: true,
    needs: "t < S/2",
    bound: Bound::Majority,
    build: |parameters| {
        let quorums = Quorums::of_size(parameters.nodes, (parameters.nodes / 2).max(1));
        Machine::new(TwoRound { quorums, decide: vmwabd::decide })
    },
    ..vmwabd::BACKEND
};

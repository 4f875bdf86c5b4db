//! Quorums one short of a majority, so the two sides of a partition can both go on.

use crate::protocols::two_round::TwoRound;
use crate::protocols::vmwabd::Vmwabd;
use crate::quorum::Quorums;

pub(crate) fn small_quorum(servers: usize) -> TwoRound<Vmwabd> {
    TwoRound { quorums: Quorums::of_size(servers, (servers / 2).max(1)), rule: Vmwabd }
}

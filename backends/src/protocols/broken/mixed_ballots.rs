//! A Paxos that takes a value as chosen once a majority has accepted it, under whatever ballots.
//! Another value, accepted under a ballot between two of those, can still win.

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::{Replies, Tagged};
use crate::protocols::paxos::{Acceptor, Proposal, Proposer};
use crate::protocols::strong::{self, Strong};
use crate::quorum::Quorums;

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-mixed-ballots",
    summary: "Paxos counts the acceptances of a value across ballots",
    broken: true,
    build: |parameters| Machine::new(Strong(parameters.quorums, count_across_ballots)),
    ..strong::BACKEND
};

fn count_across_ballots(
    proposer: &Proposer,
    caller: Caller,
    quorums: &Quorums,
    votes: &Replies<'_, Acceptor>,
) -> Proposal {
    let values = votes.select(|acceptor| acceptor.accepted.as_ref().map(|(_, pair)| pair));
    let has_majority = |pair: &&Tagged| quorums.is_met_by(values.senders_of(|it| it == *pair));
    let chosen = values.contents().find(has_majority).cloned();
    chosen.map_or_else(|| proposer.advance(caller, quorums, votes), Proposal::Chosen)
}

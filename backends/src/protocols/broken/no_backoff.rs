//! A Paxos whose proposers outbid a higher ballot at once. It is safe, and a proposer alone
//! finishes, but two can each spoil the other's ballot for ever.

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::Replies;
use crate::protocols::paxos::{Acceptor, Message, Proposal, Proposer};
use crate::protocols::strong::{self, Strong};
use crate::quorum::Quorums;

pub(crate) const BACKEND: Backend = Backend {
    name: "broken-no-backoff",
    summary: "Paxos proposers never give way, so two can duel for ever",
    broken: true,
    build: |parameters| Machine::new(Strong(parameters.quorums, outbid_at_once)),
    ..strong::BACKEND
};

fn outbid_at_once(
    proposer: &Proposer,
    caller: Caller,
    quorums: &Quorums,
    votes: &Replies<'_, Acceptor>,
) -> Proposal {
    match proposer.advance(caller, quorums, votes) {
        Proposal::Ask(next) if next.backoff() > 0 => {
            Proposal::Ask(Proposer { message: Message::Prepare(next.rival.next(caller)), ..next })
        }
        proposal => proposal,
    }
}

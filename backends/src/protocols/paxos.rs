//! Single-decree Paxos: one consensus on a pair. A ballot is a tag, so no two operations share one.

use serde::{Deserialize, Serialize};

use crate::machine::Caller;
use crate::protocol::{Replies, Tag, Tagged};
use crate::quorum::Quorums;

/// An acceptor's state, which is also its reply to any motion.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Acceptor {
    pub(crate) promised: Tag,
    pub(crate) accepted: Option<(Tag, Tagged)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Motion {
    Prepare(Tag),
    Accept(Tag, Tagged),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Proposer {
    /// What to propose if nothing else may have been chosen. Without it, the proposer only looks.
    pub(crate) own: Option<Tagged>,
    /// What the current round asks of the acceptors.
    pub(crate) motion: Motion,
    ballots_lost: u32,
}

pub(crate) enum Progress {
    Wait,
    Ask(Proposer),
    Chosen(Tagged),
    /// Nothing had been chosen when the proposer began, and it has nothing to propose.
    Open,
}

impl Acceptor {
    pub(crate) fn vote(&mut self, motion: &Motion) {
        match motion {
            Motion::Prepare(ballot) => self.promised = self.promised.max(*ballot),
            Motion::Accept(ballot, pair) => {
                if *ballot >= self.promised {
                    *self = Acceptor { promised: *ballot, accepted: Some((*ballot, pair.clone())) };
                }
            }
        }
    }

    fn grants(&self, motion: &Motion) -> bool {
        match motion {
            Motion::Prepare(ballot) => self.promised == *ballot,
            Motion::Accept(ballot, _) => self.accepted.as_ref().is_some_and(|it| it.0 == *ballot),
        }
    }
}

impl Proposer {
    /// Begins with a ballot above those that `known` acceptors have promised.
    pub(crate) fn new(caller: Caller, own: Option<Tagged>, known: &Replies<'_, Acceptor>) -> Self {
        let highest = known.contents().map(|acceptor| acceptor.promised).max();
        let motion = Motion::Prepare(highest.unwrap_or_default().next(caller));
        Proposer { own, motion, ballots_lost: 0 }
    }

    /// How far to back off before the current round.
    pub(crate) fn backoff(&self) -> u32 {
        if matches!(self.motion, Motion::Prepare(_)) { self.ballots_lost } else { 0 }
    }

    pub(crate) fn advance(
        &self,
        caller: Caller,
        quorums: &Quorums,
        votes: &Replies<'_, Acceptor>,
    ) -> Progress {
        if !quorums.is_met_by(votes.senders()) {
            return Progress::Wait;
        }
        // The acceptors not heard from may be down, so there is no waiting for a better quorum.
        if !votes.contents().all(|acceptor| acceptor.grants(&self.motion)) {
            let again = Proposer::new(caller, self.own.clone(), votes);
            return Progress::Ask(Proposer { ballots_lost: self.ballots_lost + 1, ..again });
        }
        let ballot = match &self.motion {
            Motion::Prepare(ballot) => *ballot,
            Motion::Accept(_, pair) => return Progress::Chosen(pair.clone()),
        };
        let accepted = votes.contents().filter_map(|acceptor| acceptor.accepted.as_ref());
        let adopted = accepted.max_by_key(|(ballot, _)| ballot).map(|(_, pair)| pair);
        match adopted.or(self.own.as_ref()) {
            Some(pair) => {
                let motion = Motion::Accept(ballot, pair.clone());
                Progress::Ask(Proposer { motion, ..self.clone() })
            }
            None => Progress::Open,
        }
    }
}

//! Single-decree Paxos: one consensus on a pair. A ballot is a tag, so no two operations share one.
//!
//! Proposers avoid duels. One that finds a value accepted under the highest ballot passes on that
//! ballot's own accept, which is no different from the network repeating it. One that finds a
//! higher promise backs off and looks again, and outbids it only if nothing has moved.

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
    Look,
    Prepare(Tag),
    Accept(Tag, Tagged),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Proposer {
    /// What to propose if nothing else may have been chosen. Without it, the proposer only looks.
    pub(crate) own: Option<Tagged>,
    /// What the current round asks of the acceptors.
    pub(crate) motion: Motion,
    /// The highest ballot that it has already given way to.
    rival: Tag,
    waits: u32,
}

pub(crate) enum Progress {
    Ask(Proposer),
    Chosen(Tagged),
    /// Nothing had been chosen when the proposer began, and it has nothing to propose.
    Open,
}

impl Acceptor {
    pub(crate) fn vote(&mut self, motion: &Motion) {
        match motion {
            Motion::Look => {}
            Motion::Prepare(ballot) => self.promised = self.promised.max(*ballot),
            Motion::Accept(ballot, pair) => {
                if *ballot >= self.promised {
                    *self = Acceptor { promised: *ballot, accepted: Some((*ballot, pair.clone())) };
                }
            }
        }
    }

    fn has_accepted(&self, ballot: Tag) -> bool {
        self.accepted.as_ref().is_some_and(|&(accepted, _)| accepted == ballot)
    }
}

impl Proposer {
    /// Begins with a look at the acceptors.
    pub(crate) fn new(own: Option<Tagged>) -> Self {
        Proposer { own, motion: Motion::Look, rival: Tag::default(), waits: 0 }
    }

    /// How far to back off before the current round.
    pub(crate) fn backoff(&self) -> u32 {
        if self.motion == Motion::Look { self.waits } else { 0 }
    }

    /// Goes on from `votes`, the acceptors of a quorum that answered the current motion.
    ///
    /// Those that have yet to hear of this instance may be left out if the motion is a look.
    pub(crate) fn advance(
        &self,
        caller: Caller,
        quorums: &Quorums,
        votes: &Replies<'_, Acceptor>,
    ) -> Progress {
        let ask = |motion| Progress::Ask(Proposer { motion, ..self.clone() });
        let highest = votes.contents().map(|it| it.promised).max().unwrap_or_default();
        let accepted = votes.contents().filter_map(|acceptor| acceptor.accepted.as_ref());
        let adopted = accepted.max_by_key(|(ballot, _)| ballot);
        let Some(pair) = adopted.map(|(_, pair)| pair).or(self.own.as_ref()) else {
            return Progress::Open;
        };
        let promised = votes.senders_of(|acceptor| acceptor.promised == highest);
        if let Some(&(ballot, _)) = adopted {
            if quorums.is_met_by(votes.senders_of(|acceptor| acceptor.has_accepted(ballot))) {
                return Progress::Chosen(pair.clone());
            }
            if ballot == highest {
                return ask(Motion::Accept(ballot, pair.clone()));
            }
        }
        if self.motion == Motion::Prepare(highest) && quorums.is_met_by(promised) {
            ask(Motion::Accept(highest, pair.clone()))
        } else if highest > self.rival {
            let (own, waits) = (self.own.clone(), self.waits + 1);
            Progress::Ask(Proposer { own, motion: Motion::Look, rival: highest, waits })
        } else {
            ask(Motion::Prepare(self.rival.next(caller)))
        }
    }
}

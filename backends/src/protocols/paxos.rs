//! Single-decree Paxos: one consensus on a pair. A ballot is a tag, so no two operations share one.
//!
//! Proposers try not to outbid each other. One that finds a value accepted under the highest ballot
//! resends that ballot's accept, which is no different from the network repeating it. One that
//! finds a higher promise backs off and looks again, and outbids it only if nothing has moved.

use serde::{Deserialize, Serialize};

use crate::machine::Caller;
use crate::protocol::{Replies, Tag, Tagged};
use crate::quorum::Quorums;

/// An acceptor's state, which is also its reply to any message.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Acceptor {
    pub(crate) promised: Tag,
    pub(crate) accepted: Option<(Tag, Tagged)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Message {
    /// Only asks for the acceptor's state.
    Look,
    Prepare(Tag),
    Accept(Tag, Tagged),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Proposer {
    /// What to propose if nothing else may have been chosen. Without it, the proposer only looks.
    pub(crate) own: Option<Tagged>,
    /// What the current round asks of the acceptors.
    pub(crate) message: Message,
    /// The highest ballot that it has already given way to.
    pub(crate) rival: Tag,
    pub(crate) waits: u32,
}

/// [`Proposer::advance`], or a broken variant of it.
pub(crate) type Advance = fn(&Proposer, Caller, &Quorums, &Replies<'_, Acceptor>) -> Proposal;

pub(crate) enum Proposal {
    Ask(Proposer),
    Chosen(Tagged),
    /// Nothing had been chosen when the proposer began, and it has nothing to propose.
    Open,
}

impl Acceptor {
    pub(crate) fn vote(&mut self, message: &Message) {
        match message {
            Message::Look => {}
            Message::Prepare(ballot) => self.promised = self.promised.max(*ballot),
            Message::Accept(ballot, pair) => {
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
        Proposer { own, message: Message::Look, rival: Tag::default(), waits: 0 }
    }

    /// How far to back off before the current round.
    pub(crate) fn backoff(&self) -> u32 {
        if self.message == Message::Look { self.waits } else { 0 }
    }

    /// Goes on from `votes`, the acceptors of a quorum that answered the current message.
    ///
    /// Those that have yet to hear of this instance may be left out if the message is a look.
    pub(crate) fn advance(
        &self,
        caller: Caller,
        quorums: &Quorums,
        votes: &Replies<'_, Acceptor>,
    ) -> Proposal {
        let ask = |message| Proposal::Ask(Proposer { message, ..self.clone() });
        let highest = votes.contents().map(|it| it.promised).max().unwrap_or_default();
        let accepted = votes.contents().filter_map(|acceptor| acceptor.accepted.as_ref());
        let adopted = accepted.max_by_key(|(ballot, _)| ballot);
        let Some(pair) = adopted.map(|(_, pair)| pair).or(self.own.as_ref()) else {
            return Proposal::Open;
        };
        let promised = votes.senders_of(|acceptor| acceptor.promised == highest);
        if let Some(&(ballot, _)) = adopted {
            if quorums.is_met_by(votes.senders_of(|acceptor| acceptor.has_accepted(ballot))) {
                return Proposal::Chosen(pair.clone());
            }
            if ballot == highest {
                return ask(Message::Accept(ballot, pair.clone()));
            }
        }
        if self.message == Message::Prepare(highest) && quorums.is_met_by(promised) {
            ask(Message::Accept(highest, pair.clone()))
        } else if highest > self.rival {
            let (own, waits) = (self.own.clone(), self.waits + 1);
            Proposal::Ask(Proposer { own, message: Message::Look, rival: highest, waits })
        } else {
            ask(Message::Prepare(self.rival.next(caller)))
        }
    }
}

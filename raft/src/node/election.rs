//! Elections. A node votes once in a term, and only for a log at least as up to date as its own,
//! so a term has at most one leader and that leader has every committed entry.

use std::collections::BTreeSet;

use rand::Rng;

use super::{ELECTION_TIMEOUT, Node, Role};
use crate::log::{Ballot, Position, Record};
use crate::machine::NodeId;
use crate::message::Body;
use crate::mutants::Mutant;

impl Node {
    pub(super) fn stand_for_election(&mut self) {
        let ballot = Ballot { term: self.term() + 1, vote: Some(self.config.id) };
        self.cast(ballot, Mutant::CandidacyNotSaved);
        self.note("standing for election".into());
        self.role = Role::Candidate { votes: BTreeSet::new() };
        self.postpone_election();
        self.request_votes();
        self.on_vote(self.config.id);
    }

    pub(super) fn request_votes(&mut self) {
        for peer in self.peers() {
            self.send(peer, Body::RequestVote { last: self.log.last() });
        }
    }

    pub(super) fn on_request_vote(&mut self, candidate: NodeId, theirs: Position) {
        let mut ours = self.log.last();
        if self.has(Mutant::VoteIgnoresTerm) {
            ours.term = theirs.term;
        }
        if self.has(Mutant::VoteForgetsSnapshot) && self.log.entries.is_empty() {
            ours.term = 0;
        }
        if theirs < ours || self.log.ballot.vote.is_some_and(|vote| vote != candidate) {
            return;
        }
        if self.log.ballot.vote.is_none() {
            self.cast(Ballot { term: self.term(), vote: Some(candidate) }, Mutant::VoteNotSaved);
            self.note(format!("voting for n{}", candidate + 1));
        }
        self.postpone_election();
        self.send(candidate, Body::Vote);
    }

    pub(super) fn on_vote(&mut self, voter: NodeId) {
        let Role::Candidate { votes } = &mut self.role else { return };
        votes.insert(voter);
        if votes.len() >= self.majority() {
            self.lead();
        }
    }

    /// Becomes a follower, if it is not one, of `leader` or of nobody yet.
    pub(super) fn follow(&mut self, leader: Option<NodeId>) {
        let led = matches!(self.role, Role::Leader(_));
        if led {
            self.note("stepping down".into());
        }
        if let Some(leader) = leader.filter(|_| leader != self.leader()) {
            self.note(format!("following n{}", leader + 1));
            if self.has(Mutant::VoteResetByLeader) {
                self.save(Record::Ballot(Ballot { term: self.term(), vote: None }));
            }
        }
        // A newer term alone postpones nothing, or a node that cannot win could keep all others
        // from standing.
        if led || leader.is_some() {
            self.postpone_election();
        }
        if leader.is_some() {
            self.lease.granted_at = self.now;
        }
        self.role = Role::Follower { leader };
    }

    /// The `forgetful` mutant keeps the ballot only in memory.
    fn cast(&mut self, ballot: Ballot, forgetful: Mutant) {
        if self.has(forgetful) {
            self.log.ballot = ballot;
        } else {
            self.save(Record::Ballot(ballot));
        }
    }

    fn postpone_election(&mut self) {
        self.election_due = self.now + self.rng.random_range(ELECTION_TIMEOUT);
    }
}

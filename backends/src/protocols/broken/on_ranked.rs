//! A versioned register on a ranked one, which Nicolaou, Fernández Anta and Georgiou, *CoVer-ability*,
//! Theorem 10, says cannot be weakly coverable.
//!
//! As in its Lemmas 7 to 9, a cvr-write is an rr-write whose rank grows with the version, and it has
//! changed the register if that commits. But a lower rank may commit, so a stale version is revised.
//!
//! A read, or a write that aborted, makes an rr-read and then an rr-write with one rank, and tries
//! again until that commits. The lemmas do not consider rr-reads. If every write begins with one, this
//! is Paxos and the register is coverable, though an operation finishes only once the others give way.

use quorate_history::{Failure, Operation, Response, Version};
use serde::{Deserialize, Serialize};

use crate::backend::Backend;
use crate::machine::{Caller, Machine};
use crate::protocol::{Ask, Next, NextOf, Progress, Protocol, Tagged};
use crate::protocols::lenient_ranked::{Request, Server};
use crate::protocols::strong;
use crate::quorum::Quorums;

/// The switch that makes every write begin with an rr-read.
const READ_FIRST: &str = "read-first";

pub(crate) const BACKEND: Backend = Backend {
    name: "coverable-on-ranked",
    summary: "a cvr-write is an rr-write of a ranked register: proved impossible",
    broken: true,
    model: "weak-coverable",
    // `ranked` goes straight to the register below, to show that it is one.
    workloads: &["coverable", "forged", "rmw", "file", "ranked"],
    options: &[(READ_FIRST, "true begins each write with an rr-read, and passes [default: false]")],
    build: |parameters| {
        let read_first = parameters.switches.contains(&READ_FIRST);
        Machine::new(OnRanked { quorums: parameters.quorums, read_first })
    },
    ..strong::BACKEND
};

struct OnRanked {
    quorums: Quorums,
    read_first: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Attempt {
    operation: Operation,
    /// The operation of the ranked register that is under way.
    request: Request,
    /// What a cvr-write has tried to write. It may take effect even though that aborted.
    own: Option<Tagged>,
    retries: u32,
}

/// Ranks go by the timestamp of a version, then by the attempts on it, then by who attempts.
fn rank(timestamp: i64, attempts: i64, caller: Caller) -> Version {
    let caller = [caller.client.0 as u64, caller.incarnation, caller.counter];
    Version::Parts([timestamp, attempts].into_iter().chain(caller.map(u64::cast_signed)).collect())
}

impl OnRanked {
    fn ask(&self, attempt: Attempt, backoff: u32) -> NextOf<Self> {
        let request = attempt.request.clone();
        Next::Ask(Ask { backoff, ..Ask::new(self.quorums.servers(), request, attempt) })
    }

    /// Begins again above `highest`. The first try only finds that rank, and is no sign of a rival.
    fn retry(&self, caller: Caller, attempt: &Attempt, highest: &Version) -> NextOf<Self> {
        let part = |place: usize| highest.parts().get(place).copied().unwrap_or(0);
        let request = Request::Read(rank(part(0), part(1).saturating_add(1), caller));
        self.ask(
            Attempt { request, retries: attempt.retries + 1, ..attempt.clone() },
            attempt.retries,
        )
    }

    /// Writes the revision of `found`, or else `found` itself so that no later read misses it.
    fn write(
        &self,
        caller: Caller,
        attempt: &Attempt,
        rank: &Version,
        found: Tagged,
    ) -> NextOf<Self> {
        let mut attempt = attempt.clone();
        let pair = match (&attempt.operation, &attempt.own) {
            (Operation::CvrWrite { value, revises }, _) if *revises == found.tag.version() => {
                attempt.own.insert(Tagged::after(found.tag, caller, value)).clone()
            }
            (_, Some(own)) if found.tag.timestamp > own.tag.timestamp => {
                return Next::Fail(Failure::Unknown("overtaken after an abort".to_owned()));
            }
            _ => found,
        };
        self.ask(Attempt { request: Request::Write(rank.clone(), pair), ..attempt }, 0)
    }
}

impl Protocol for OnRanked {
    type Server = Server;
    type Memory = ();
    type Phase = Attempt;
    type Request = Request;
    type Reply = Server;

    fn serve(&self, server: &mut Server, request: &Request) -> Server {
        server.serve(request);
        server.clone()
    }

    fn begin(&self, caller: Caller, (): &mut (), operation: &Operation) -> NextOf<Self> {
        let (request, own) = match operation.clone() {
            Operation::CvrWrite { value, revises } if !self.read_first => {
                let own = Tagged::revising(&revises, caller, &value);
                let rank = rank(own.tag.timestamp.cast_signed(), 0, caller);
                (Request::Write(rank, own.clone()), Some(own))
            }
            Operation::Read | Operation::CvrWrite { .. } => {
                (Request::Read(rank(0, 1, caller)), None)
            }
            Operation::RrRead { rank } => (Request::Read(rank), None),
            Operation::RrWrite { value, rank } => {
                (Request::Write(rank, Tagged { value, ..Tagged::default() }), None)
            }
            _ => return Next::unsupported(operation),
        };
        self.ask(Attempt { operation: operation.clone(), request, own, retries: 0 }, 0)
    }

    fn advance(&self, (): &mut (), progress: Progress<'_, Attempt, Server>) -> NextOf<Self> {
        let Progress { caller, phase: attempt, replies } = progress;
        if !self.quorums.is_met_by(replies.senders()) {
            return Next::Wait;
        }
        let register = Server::merge(replies);
        match (&attempt.operation, &attempt.request) {
            (Operation::RrRead { .. }, _) => {
                Next::Return(register.pair.unversioned().with_version(register.written))
            }
            (Operation::RrWrite { value, rank }, _) => {
                Next::Return(Response::new(value.clone()).with_changed(register.commits(rank)))
            }
            (_, Request::Read(rank)) if register.highest() == rank => {
                self.write(caller, attempt, rank, register.pair)
            }
            (Operation::Read, Request::Write(rank, pair)) if register.commits(rank) => {
                Next::Return(pair.versioned())
            }
            (_, Request::Write(rank, pair)) if register.commits(rank) => {
                Next::Return(pair.versioned().with_changed(attempt.own.as_ref() == Some(pair)))
            }
            _ => self.retry(caller, attempt, register.highest()),
        }
    }
}

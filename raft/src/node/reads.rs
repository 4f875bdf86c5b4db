//! The leader's part in a read, which does not go through the log.
//!
//! It notes an index that covers every finished update, and then hears from a majority, which
//! shows that no later leader had finished any. The node that the client asked serves the read from
//! its own state once it has applied that index.

use super::leader::WaitingRead;
use super::{Node, Role};
use crate::machine::RequestId;
use crate::message::Body;
use crate::mutants::Mutant;

impl Node {
    pub(super) fn on_request_read(&mut self, id: RequestId) {
        let too_early = self.has(Mutant::ReadBeforeCommit);
        let unconfirmed = self.has(Mutant::ReadWithoutQuorum) || self.holds_lease();
        let reuses_serial = self.has(Mutant::ReadRetryConfirms);
        let Role::Leader(leadership) = &mut self.role else { return };
        // Earlier leaders may have committed anything before this one's first entry.
        let index = if too_early { self.commit } else { self.commit.max(leadership.first_index) };
        leadership.broadcast_due = true;
        if unconfirmed {
            return self.send(id.origin, Body::ReadAt { id, index });
        }
        let mut serial = leadership.serial;
        if reuses_serial {
            serial = *leadership.first_tries.entry((id.session, id.number)).or_insert(serial);
            // Confirming a read confirms all that are queued before it.
            leadership.reads.iter_mut().for_each(|read| read.serial = read.serial.min(serial));
        }
        leadership.reads.push(WaitingRead { id, index, serial });
    }

    pub(super) fn release_reads(&mut self) {
        let Role::Leader(leadership) = &mut self.role else { return };
        let confirmed = leadership.reached(u64::MAX, |follower| follower.replied);
        let reads = leadership.reads.extract_if(.., |read| read.serial < confirmed);
        for WaitingRead { id, index, .. } in reads.collect::<Vec<_>>() {
            self.send(id.origin, Body::ReadAt { id, index });
        }
    }
}

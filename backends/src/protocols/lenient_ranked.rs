//! A ranked register that commits a write below the rank of an earlier write, as Definition 6 of
//! Nicolaou, Fernández Anta and Georgiou, *CoVer-ability*, allows and its Theorem 10 relies on.
//!
//! Only a read of a higher rank makes a write abort, which is all that the definition's Safety needs.

use quorate_history::Version;
use serde::{Deserialize, Serialize};

use crate::protocol::{Replies, Tagged};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Request {
    Read(Version),
    Write(Version, Tagged),
}

/// A server's state, which is also its reply.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Server {
    /// The highest ranks of a read and of a write.
    read: Version,
    pub(crate) written: Version,
    pub(crate) pair: Tagged,
}

impl Default for Server {
    fn default() -> Self {
        Server { read: Version::INITIAL, written: Version::INITIAL, pair: Tagged::default() }
    }
}

impl Server {
    pub(crate) fn serve(&mut self, request: &Request) {
        match request {
            Request::Read(rank) => self.read = rank.max(&self.read).clone(),
            Request::Write(rank, pair) if self.commits(rank) && *rank > self.written => {
                (self.written, self.pair) = (rank.clone(), pair.clone());
            }
            Request::Write(..) => {}
        }
    }

    /// The replies of a majority as one: the highest ranks, and the pair of the highest write.
    pub(crate) fn merge(replies: &Replies<'_, Server>) -> Server {
        let latest = replies.contents().max_by_key(|server| &server.written);
        let read = replies.contents().map(|server| &server.read).max();
        let read = read.cloned().unwrap_or(Version::INITIAL);
        Server { read, ..latest.cloned().unwrap_or_default() }
    }

    pub(crate) fn commits(&self, rank: &Version) -> bool {
        *rank >= self.read
    }

    /// The highest rank of any operation, which the paper's section 4 lets a write observe.
    pub(crate) fn highest(&self) -> &Version {
        (&self.read).max(&self.written)
    }
}

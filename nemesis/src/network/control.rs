//! What can be done to the links of a cluster.

use std::collections::HashMap;
use std::io;

use crate::schedule::{Delays, Grudge};
use crate::topology::Link;

/// The links of a cluster.
pub trait Network: Send + Sync {
    /// Swallows traffic on exactly these links, in silence. An empty grudge heals.
    fn cut(&self, grudge: &Grudge) -> io::Result<()>;

    /// Slows exactly these links.
    fn delay(&self, delays: &Delays) -> io::Result<()>;

    /// Breaks every open connection between nodes.
    fn reset(&self) -> io::Result<()>;

    /// Holds traffic on exactly these links. Any other link delivers what it held, in order.
    #[doc(hidden)]
    fn stall(&self, _grudge: &Grudge) -> io::Result<()> {
        Err(io::Error::other("these links cannot hold traffic"))
    }

    /// How many bytes the links have delivered, if that is known.
    fn bytes_delivered(&self) -> Option<u64> {
        None
    }

    /// What has become of the traffic so far, if that is known.
    #[doc(hidden)]
    fn traffic(&self) -> Option<Traffic> {
        None
    }

    /// How many bytes each link has been given so far, whatever became of them, if that is known.
    #[doc(hidden)]
    fn bytes_sent(&self) -> Option<HashMap<Link, u64>> {
        None
    }

    /// Fails if nodes talk to one another past these links. Later faults do not look for that
    /// again, so that they strike within a millisecond.
    #[doc(hidden)]
    fn check_reach_once(&self) -> io::Result<()> {
        Ok(())
    }
}

/// Totals since the links were opened. What a fault did is their growth while it lasted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Bytes that arrived.
    pub delivered: u64,
    /// Bytes that were lost to a cut.
    pub dropped: u64,
    /// Bytes that a slow link held back.
    pub delayed: u64,
    /// Bytes that had to wait for a stall to end.
    pub held: u64,
    /// Connections that were open at a reset.
    pub reset: u64,
}

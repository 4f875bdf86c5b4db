//! The protocols, one to a file, and the parts that several share.

pub(crate) mod abd;
pub(crate) mod abd_regular;
pub(crate) mod as_printed;
pub(crate) mod broken;
pub(crate) mod cwfr;
pub(crate) mod fast;
mod lenient_ranked;
pub(crate) mod mwabd;
mod paxos;
pub(crate) mod ranked;
pub(crate) mod seen;
pub(crate) mod semifast;
pub(crate) mod strong;
mod two_round;
pub(crate) mod vldr;
pub(crate) mod vmwabd;
pub(crate) mod w2r1;

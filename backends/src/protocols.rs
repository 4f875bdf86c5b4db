//! The protocols, one to a file.

pub(crate) mod broken;
pub(crate) mod mwabd;
pub(crate) mod two_round;
pub(crate) mod vmwabd;

//! Protocols that are wrong on purpose, to show that the tests can tell.

pub(crate) mod blind_write;
pub(crate) mod few_informed;
pub(crate) mod impossible;
pub(crate) mod mixed_ballots;
pub(crate) mod no_backoff;
pub(crate) mod no_fsync;
pub(crate) mod no_writeback;
pub(crate) mod on_ranked;
pub(crate) mod small_quorum;
pub(crate) mod traceless_read;
pub(crate) mod two_writers;
pub(crate) mod volatile;

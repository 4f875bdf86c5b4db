//! Protocols that are wrong on purpose, to show that the tests can tell.

pub(crate) mod blind_write;
pub(crate) mod impossible;
pub(crate) mod no_fsync;
pub(crate) mod no_writeback;
pub(crate) mod small_quorum;
pub(crate) mod traceless_read;
pub(crate) mod volatile;

//! Protocols just as their papers print them, where the print is wrong.
//!
//! `docs/protocols.md` explains each, and `harness/tests/cli/protocols/` holds the
//! counterexamples.

pub(crate) mod abd;
pub(crate) mod cwfr;
pub(crate) mod strong;
pub(crate) mod vldr;
pub(crate) mod w2r1;

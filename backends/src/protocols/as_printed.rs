//! Protocols that follow our copies of their papers to the letter, where that makes them fail.
//!
//! `docs/literal-readings.md` says how far each failure is the paper's, and `harness/tests/cli/protocols/` holds the
//! counterexamples.

pub(crate) mod abd;
pub(crate) mod cwfr;
pub(crate) mod strong;
pub(crate) mod vldr;
pub(crate) mod w2r1;

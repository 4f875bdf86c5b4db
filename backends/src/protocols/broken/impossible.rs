//! One-round writes with several writers, which Huang, Huang and Wei prove can never be atomic
//! (*Fine-grained Analysis on Fast Implementations of Multi-writer Atomic Registers*, Table 1).
//!
//! Each is a sound single-writer protocol with a second writer. A writer must choose its tag before
//! it hears from anyone, so it can choose one below that of a write which is already complete.

use crate::backend::{Backend, Clients};
use crate::protocols::{abd, fast};

pub(crate) const W1R2: Backend = Backend {
    name: "w1r2",
    summary: "one-round writes by several writers, two-round reads: proved impossible",
    broken: true,
    needs: "W >= 2, R >= 2",
    clients: Clients::TwoOfEach,
    ..abd::BACKEND
};

pub(crate) const W1R1: Backend = Backend {
    name: "w1r1",
    summary: "one-round writes by several writers, one-round reads: proved impossible",
    broken: true,
    needs: "W >= 2, 2 <= R < S/t - 2",
    clients: Clients::TwoOfEach,
    ..fast::BACKEND
};

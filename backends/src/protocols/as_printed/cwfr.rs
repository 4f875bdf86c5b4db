//! Figure 4 compares with `maxTag` in every iteration. Once QV2 has set aside the servers that hold
//! it, none that is left matches, no view but QV2 can hold, and the loop never ends.

use crate::backend::{Backend, Bound};
use crate::machine::Machine;
use crate::protocol::Varied;
use crate::protocols::cwfr::{self, Cwfr, view};
use crate::protocols::mwabd;
use crate::protocols::two_round::TwoRound;

pub(crate) const BACKEND: Backend = Backend {
    name: "cwfr-as-printed",
    summary: "the read's loop never gets past an incomplete write",
    broken: true,
    // With majorities of an odd number of servers QV2 never holds, so the slip is harmless.
    bound: Bound::Quorums { default: "threshold:4" },
    build: |parameters| {
        let first_iteration_only = Cwfr { analyse: |quorums, pairs| (view(quorums, &pairs), 0) };
        Machine::new(Varied(TwoRound::new(parameters, mwabd::decide), first_iteration_only))
    },
    ..cwfr::BACKEND
};

//! `semifast` whose second round goes to 3t servers, which Lemma 5.2 of its paper says is too few.
//!
//! As t of them may be down it can wait for only 2t, and the next read may hear only t of those. That
//! read cannot tell them from all that a crashed reader left. If it informs again, two reads of one
//! write are slow, one after the other. If it returns, the read after it may miss all t.

use crate::backend::{Backend, Parameters, VIRTUAL_IDS};
use crate::machine::Machine;
use crate::protocols::semifast::{self, Semifast};

/// The switch that takes the second of those two ways.
const TRUST_POSTITS: &str = "trust-postits";

pub(crate) const BACKEND: Backend = Backend {
    name: "semifast-few-informed",
    summary: "a second round that informs only 3t servers: proved impossible",
    broken: true,
    options: &[
        (VIRTUAL_IDS, semifast::BACKEND.options[0].1),
        (TRUST_POSTITS, "true lets t postits spare a read its second round [default: false]"),
    ],
    build,
    ..semifast::BACKEND
};

fn build(parameters: Parameters) -> Machine {
    let (t, trusts) = (parameters.faults, parameters.switches.contains(&TRUST_POSTITS));
    let mut protocol = Semifast::new(parameters);
    // With no faults allowed 3t is 0, and a round to nobody would never end.
    protocol.informed = (3 * t).max(1);
    if trusts {
        protocol.enough_postits = t.max(1);
    }
    Machine::new(protocol)
}

//! What each fuzz target does with its input. `docs/histories.md` has the command.

#[path = "../../history/tests/all/invariants.rs"]
mod invariants;

use std::time::Duration;

use libfuzzer_sys::Corpus;
use quorate_checker::{Checker, Model};
use quorate_history::{History, Order, Reader};

/// Reads `bytes` if `starts_right` holds of them, so that each target stays with its own format.
/// Whatever is read must be well formed, and the checker must cope with it.
pub fn read(bytes: &[u8], starts_right: fn(&[u8]) -> bool) -> Corpus {
    if !starts_right(bytes.trim_ascii_start()) {
        return Corpus::Reject;
    }
    // The length picks the order, so that a file and its neighbours try both.
    let order = if bytes.len().is_multiple_of(4) { Order::Time } else { Order::Lines };
    match Reader::new().order(order).read(bytes) {
        Ok(history) => {
            invariants::assert_sound(&history, "the input");
            let checker =
                Checker::new(Model::infer(&history)).time_limit(Duration::from_millis(50));
            // Asking a model that has none for a witness is an error, with or without operations.
            let has_witness = checker.clone().witness(true).check(&History::default()).is_ok();
            let judgement = checker.witness(has_witness).check(&history);
            if let Some(witness) = judgement.ok().and_then(|judgement| judgement.witness) {
                witness.verify(&history).expect("a witness of a valid history verifies");
            }
        }
        Err(error) => assert!(!error.cause().contains(char::is_control), "{error}"),
    }
    Corpus::Keep
}

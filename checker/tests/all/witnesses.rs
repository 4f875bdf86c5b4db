//! The routine that verifies witnesses accepts nothing that it should not.

use quorate_checker::{Model, Verdict, Witness};
use quorate_history::{History, Outcome, Version};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::sketch::Sketch;
use crate::{oracle, small};

/// A guess at a witness, which for a small valid history is often right.
fn guess(history: &History, model: Model, rng: &mut ChaCha8Rng) -> Witness {
    let initial = if model == Model::Kv { json!("") } else { json!(null) };
    let blank = json!({"format": 1, "model": model, "initial": initial, "order": []});
    let mut witness: Witness = blank.to_string().parse().unwrap();
    let lines: Vec<usize> = history.operations().map(|call| call.line()).chain([0]).collect();
    let versions: Vec<Version> =
        history.operations().flat_map(|call| [call.version(), call.revises()]).flatten().collect();
    let by_sources = matches!(model, Model::Safe | Model::Regular) && rng.random_bool(0.7);
    for call in history.operations() {
        if !by_sources && rng.random_bool(if call.outcome() == Outcome::Ok { 0.95 } else { 0.4 }) {
            witness.order.push(call.line());
        }
        witness.sources.insert(call.line(), *lines.choose(rng).unwrap());
        witness.versions.extend(versions.choose(rng).map(|version| (call.line(), version.clone())));
    }
    witness.order.shuffle(rng);
    witness
}

#[test]
fn no_guess_verifies_unless_the_history_is_valid() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for model in [
        Model::Safe,
        Model::Regular,
        Model::Atomic,
        Model::Kv,
        Model::WeakCoverable,
        Model::StrongCoverable,
    ] {
        let (mut accepted, mut invalid) = (0, 0);
        for seed in 0..2_000 {
            let (events, ops) = small::history(model, 4, seed);
            let history = History::from_events(events).unwrap();
            let verifies =
                (0..20).any(|_| guess(&history, model, &mut rng).verify(&history).is_ok());
            let is_invalid = oracle::verdict(&ops, model) == Verdict::Invalid;
            assert!(!(verifies && is_invalid), "{model}, seed {seed}: {ops:#?}");
            (accepted, invalid) = (accepted + u32::from(verifies), invalid + u32::from(is_invalid));
        }
        assert!(accepted > 500 && invalid > 100, "{model}: {accepted} accepted, {invalid} invalid");
    }
}

#[test]
fn an_append_verifies_only_if_it_adds_a_string_to_a_string() {
    let witness = json!({"format": 1, "model": "kv", "initial": "", "order": [1, 3]});
    let witness: Witness = witness.to_string().parse().unwrap();
    let verify = |put, suffix| {
        witness.verify(&Sketch::new().run("put", put).run("append", suffix).history())
    };
    verify(json!("a"), json!("b")).unwrap();
    for (put, suffix) in [(json!("a"), json!(5)), (json!(5), json!("b"))] {
        assert!(verify(put, suffix).unwrap_err().to_string().contains("needs strings"));
    }
}

#[test]
fn a_stored_witness_still_verifies_and_a_newer_one_is_refused_by_name() {
    let stored = include_str!("../fixtures/witness-1.json");
    let history = Sketch::new().begin_revising(0, 1, 0).revise(2, 10, 20).history();
    stored.parse::<Witness>().unwrap().verify(&history).unwrap();
    let newer = stored.replace(r#""format":1"#, r#""format":2"#);
    assert!(newer.parse::<Witness>().unwrap_err().to_string().contains("format 2"));
}

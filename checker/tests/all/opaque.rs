//! Keys that were there before the test, very large versions, and versions without an order.

use quorate_checker::Model::{StrongCoverable as Strong, WeakCoverable as Weak};
use quorate_checker::{Checker, Verdict, Witness};
use quorate_history::{Kind, Version};
use serde_json::{Value as Json, json};

use crate::sketch::{Sketch, verified};

/// One client's cvr-writes, each as its value, what it revises and what it produces.
fn writes(steps: &[(i64, Json, Json)]) -> Sketch {
    steps.iter().fold(Sketch::new(), |sketch, (value, from, to)| {
        let begun = sketch.begin(0, "cvr-write", *value).with("revises", from.clone());
        begun.ok(0).with("version", to.clone()).with("changed", true)
    })
}

fn tags(steps: &[(i64, &str, &str)]) -> Sketch {
    writes(
        &steps.iter().map(|&(value, from, to)| (value, json!(from), json!(to))).collect::<Vec<_>>(),
    )
}

#[test]
fn a_key_may_start_at_any_version() {
    for start in [json!(7), json!([7, 2]), json!(u64::MAX - 1), json!("etag")] {
        let next = if start.is_string() { json!("next") } else { json!(u64::MAX) };
        let history = writes(&[(1, start.clone(), next)]).history();
        let version: Version = serde_json::from_value(start).unwrap();
        assert_eq!(verified(&history, Checker::new(Strong)).verdict, Verdict::Invalid);
        let judgement = verified(&history, Checker::new(Strong).initial_version(version));
        let saved = serde_json::to_string(&judgement.witness.unwrap()).unwrap();
        saved.parse::<Witness>().unwrap().verify(&history).unwrap();
    }
    let from_zero = writes(&[(1, json!(0), json!(8))]).history();
    assert_eq!(
        verified(&from_zero, Checker::new(Weak).initial_version(7.into())).verdict,
        Verdict::Invalid
    );
}

#[test]
fn versions_keep_their_order_past_the_sign_bit() {
    let versions = [0, i64::MAX as u64, 1 << 63, (1 << 63) + 1, u64::MAX].map(|it| json!(it));
    let steps: Vec<_> =
        versions.windows(2).zip(1..).map(|(it, n)| (n, it[0].clone(), it[1].clone())).collect();
    assert_eq!(writes(&steps).verdict(Weak), Verdict::Valid);
    let falling =
        writes(&[(1, json!(0), json!(u64::MAX)), (2, json!(u64::MAX), json!(1u64 << 63))]);
    assert!(
        falling
            .violation(Strong)
            .explanation
            .contains("18446744073709551615 to 9223372036854775808")
    );
}

#[test]
fn strings_are_not_held_to_an_order_and_the_verdict_says_so() {
    for chain in [tags(&[(1, "", "z"), (2, "z", "a")]), tags(&[(1, "*", "90"), (2, "90", "17")])] {
        for model in [Weak, Strong] {
            let judgement = chain.check(model);
            assert_eq!(judgement.verdict, Verdict::Valid);
            assert!(judgement.notes[0].contains("not checked: that a write raises the version"));
        }
    }
}

#[test]
fn strings_still_show_forks_stale_reads_and_needless_refusals() {
    let blind = tags(&[(1, "", "z"), (2, "z", "a"), (3, "a", "k"), (4, "z", "b")]);
    assert_eq!(blind.breaks(Strong), ["strong-coverability"]);
    assert_eq!(blind.breaks(Weak), ["consolidation"]);
    let chain = || tags(&[(1, "", "z"), (2, "z", "a")]);
    assert_eq!(chain().read(1).with("version", "z").breaks(Weak), ["atomicity"]);
    let refusal = chain().begin(0, "cvr-write", 3).with("revises", "a").returns(0, 2);
    assert_eq!(
        refusal.with("version", "a").with("changed", false).breaks(Weak),
        ["non-triviality"]
    );
    assert_eq!(tags(&[(1, "", "z"), (2, "z", "a"), (3, "a", "z")]).breaks(Strong), ["validity"]);
}

#[test]
fn a_missing_object_needs_no_version() {
    let absent = Sketch::new()
        .read(())
        .begin(0, "cvr-write", 1)
        .ok(0)
        .with("changed", true)
        .with("version", "z");
    let sketch = absent.begin(0, "cvr-write", 2).with("revises", "z").end(0, Kind::Info);
    assert_eq!(sketch.clone().verdict(Strong), Verdict::Valid);
    let refused = sketch.clone().begin(0, "cvr-write", 3).with("revises", "y").returns(0, ());
    assert_eq!(refused.with("changed", false).verdict(Strong), Verdict::Valid);
    assert_eq!(sketch.read(()).verdict(Strong), Verdict::Invalid);
}

#[test]
fn a_hash_comes_back_with_its_value() {
    let back = [(1, "", "h1"), (2, "h1", "h2"), (1, "h2", "h1"), (1, "h1", "h1"), (2, "h1", "h2")];
    assert_eq!([Weak, Strong].map(|model| tags(&back).verdict(model)), [Verdict::Valid; 2]);
    assert_eq!(tags(&back).read(1).with("version", "h1").breaks(Weak), ["atomicity"]);
    let blind = tags(&[&back[..], &[(3, "h1", "h3")]].concat());
    assert_eq!(blind.breaks(Strong), ["strong-coverability"]);
    assert_eq!(blind.verdict(Weak), Verdict::Unknown);
}

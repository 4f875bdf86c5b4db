//! A search that cannot finish ends unknown, and says how far it got.

use std::time::Duration;

use quorate_checker::{Checker, Model, Progress, Verdict};
use quorate_history::History;
use serde_json::json;

use crate::sketch::Sketch;

/// Overlapping cas that walk a complete graph, and a `ring` of them that no walk can reach. Each has
/// a write of what it expects under way. So only trying the walks refutes it, unless the ring is
/// small enough for a search that tells few values apart.
fn maze(ring: i64) -> History {
    let ring = (0..ring).map(|from| (20 + from, 20 + (from + 1) % ring));
    let edges = (0..9).flat_map(|from| (0..9).map(move |to| (from, to))).chain(ring);
    let edges: Vec<_> = edges.filter(|(from, to)| from != to).zip(0..).collect();
    let begin =
        |sketch: Sketch, &((from, to), process)| sketch.begin(process, "cas", json!([from, to]));
    let open = edges.iter().fold(Sketch::new().write(0), begin);
    edges.iter().fold(open, |sketch, &(_, process)| sketch.ok(process)).history()
}

fn reason(checker: Checker) -> String {
    let judgement = checker.check(&maze(6)).unwrap();
    assert_eq!(judgement.verdict, Verdict::Unknown);
    let reason = judgement.reason.unwrap();
    assert!(reason.contains("of 79 successful operations"), "{reason}");
    reason
}

#[test]
fn a_flaw_among_few_values_is_found_without_trying_every_order_of_the_rest() {
    assert_eq!(Checker::new(Model::Atomic).check(&maze(2)).unwrap().verdict, Verdict::Invalid);
}

#[test]
fn the_time_limit_gives_unknown() {
    let checker = Checker::new(Model::Atomic).time_limit(Duration::from_millis(20));
    assert!(reason(checker).contains("time limit"));
}

#[test]
fn the_memory_limit_gives_unknown() {
    assert!(reason(Checker::new(Model::Atomic).memory_limit(100_000)).contains("memory limit"));
}

#[test]
fn a_check_shows_its_progress_and_can_be_cancelled() {
    let progress = Progress::new();
    std::thread::scope(|scope| {
        let check = scope.spawn(|| reason(Checker::new(Model::Atomic).progress(progress.clone())));
        while progress.done() == 0 && !check.is_finished() {
            std::thread::yield_now();
        }
        assert_eq!(progress.total(), 79);
        progress.cancel();
        assert!(check.join().unwrap().contains("cancelled"));
    });
}

#[test]
fn thousands_of_open_operations_are_searched_and_more_are_unknown() {
    let crowd = |count: i64| {
        let open = (0..count).fold(Sketch::new(), |sketch, n| sketch.begin(n, "write", n % 2));
        (0..count).fold(open.read(0).read(1).read(0), Sketch::ok).verdict(Model::Atomic)
    };
    assert_eq!([100, 400, 2000].map(crowd), [Verdict::Valid; 3]);
    assert_eq!(crowd(4100), Verdict::Unknown);
}

//! The user's own model gets the search, the limits and a small counterexample.

use std::time::Duration;

use quorate_checker::Verdict::{Invalid, Unknown, Valid};
use quorate_checker::{CustomChecker, Progress};
use quorate_history::History;

use crate::queue::{Queue, QueueRun};
use crate::real_files::log;

const FIFO: Queue = Queue { reach: 1 };

const RUN: QueueRun =
    QueueRun { operations: 2000, clients: 2, keys: 1, room: 8, flaw_after: usize::MAX, seed: 0 };

fn history(run: QueueRun) -> History {
    History::from_events(run.events()).unwrap()
}

#[test]
fn one_dequeue_out_of_turn_among_thousands_is_told_in_a_few_operations() {
    for seed in 0..20 {
        let run = QueueRun { seed, keys: 1 + seed as usize % 2, ..RUN };
        assert_eq!(CustomChecker::new(FIFO).check(&history(run)).unwrap().verdict, Valid);
        let judgement =
            CustomChecker::new(FIFO).check(&history(QueueRun { flaw_after: 1500, ..run }));
        let lines = &judgement.unwrap().violations[0].lines;
        assert!(lines.len() <= 6 && lines[0] > 2800, "seed {seed}: {lines:?}");
    }
}

#[test]
fn a_lost_item_is_named_however_long_the_queue() {
    let each = |f: fn(i32) -> String, items: std::ops::Range<i32>| items.map(f).collect::<String>();
    let enqueues = each(|item| format!("enqueue {item} |"), 0..200);
    let dequeues = each(|item| format!("dequeue nil -> {item} |"), 0..50);
    let history: History = log(&format!("{enqueues}{dequeues} dequeue nil -> 51")).parse().unwrap();
    let violation = &CustomChecker::new(FIFO).check(&history).unwrap().violations[0];
    assert_eq!(violation.lines, [101, 103, 501], "{violation:?}");
    assert_eq!(CustomChecker::new(Queue { reach: 2 }).check(&history).unwrap().verdict, Valid);
}

#[test]
fn a_search_stops_at_each_limit_and_says_which() {
    let hard = history(QueueRun { clients: 30, room: 60, flaw_after: 1000, ..RUN });
    let cancelled = Progress::new();
    cancelled.cancel();
    for (checker, why) in [
        (CustomChecker::new(FIFO).time_limit(Duration::from_millis(20)), "time limit"),
        (CustomChecker::new(FIFO).memory_limit(1 << 20), "memory limit"),
        (CustomChecker::new(FIFO).progress(cancelled), "cancelled"),
    ] {
        let judgement = checker.check(&hard).unwrap();
        assert!(judgement.verdict == Unknown && judgement.reason.unwrap().contains(why));
    }
}

#[test]
fn what_the_model_cannot_judge_is_never_passed_over() {
    let check = |text: &str| CustomChecker::new(FIFO).check(&text.parse().unwrap());
    let error = check(&log("enqueue 1 | peek nil")).unwrap_err();
    assert_eq!(error.to_string(), "line 3: a queue has no peek");
    assert_eq!(
        check("{:process :c :type :invoke :f :enqueue :value 1}").unwrap_err().line(),
        Some(1)
    );
    assert_eq!(check(&log("enqueue 1 -> ?")).unwrap().verdict, Unknown);
    assert_eq!(check(&log("dequeue nil -> 1")).unwrap().verdict, Invalid);
}

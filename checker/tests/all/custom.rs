//! The user's own model gets the search, the limits and a small counterexample.

use std::time::Duration;

use quorate_checker::Verdict::{Invalid, Unknown, Valid};
use quorate_checker::{CustomChecker, CustomModel, Progress};
use quorate_history::{Call, History};

use crate::queue::{Queue, QueueRun};
use crate::real_files::log;

const FIFO: Queue = Queue { reach: 1 };

const RUN: QueueRun = QueueRun {
    operations: 2000,
    clients: 2,
    keys: 1,
    room: 8,
    unknown: 0.0,
    flaw_after: usize::MAX,
    seed: 0,
};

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
fn a_counterexample_names_the_operations_and_the_state() {
    let history = log("enqueue 1 | enqueue 2 | dequeue nil -> 2").parse().unwrap();
    assert_eq!(
        CustomChecker::new(FIFO).check(&history).unwrap().violations[0].explanation,
        "The dequeue on line 5 (which returned 2) fits in no order together with the enqueue of 1 \
         on line 1 and the enqueue of 2 on line 3. After the longest legal order, the state is [1, 2]."
    );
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

/// A register that holds a digit.
struct Digit;

impl CustomModel for Digit {
    type State = i64;
    /// Whether it writes, and the value.
    type Operation = (bool, i64);

    fn name(&self) -> &str {
        "digit"
    }

    fn initial(&self) -> i64 {
        0
    }

    fn operation(&self, call: Call<'_>) -> Result<(bool, i64), String> {
        let value = call.result().unwrap_or(call.argument()).as_i64();
        Ok((call.f() == "write", value.ok_or("not a digit")?))
    }

    fn step(&self, &held: &i64, &(writes, value): &(bool, i64)) -> impl IntoIterator<Item = i64> {
        (writes || held == value).then_some(value)
    }

    fn partition(&self, call: Call<'_>) -> impl Eq + std::hash::Hash {
        call.result().unwrap_or(call.argument()).as_i64().map(|value| value / 10)
    }
}

#[test]
fn a_partition_of_ones_own_sets_objects_apart() {
    let verdict =
        |text| CustomChecker::new(Digit).check(&log(text).parse().unwrap()).unwrap().verdict;
    assert_eq!(verdict("write 1 | write 12 | read nil -> 1"), Valid);
    assert_eq!(verdict("write 1 | write 2 | read nil -> 1"), Invalid);
}

#[test]
fn a_short_search_is_finished_although_another_object_is_already_invalid() {
    let stale = |[old, new]: [i64; 2]| format!("write {old} | write {new} | read nil -> {old}");
    let text = format!("{} | {} {}", stale([1, 2]), "write 13 |".repeat(3000), stale([11, 12]));
    let history = log(&text).parse().unwrap();
    // On one thread the objects are judged in order.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let judgement = pool.install(|| CustomChecker::new(Digit).check(&history)).unwrap();
    assert_eq!(judgement.violations.len(), 2, "{judgement:?}");
}

/// A page of 1,000 bytes, which each operation writes anew.
struct Page;

impl CustomModel for Page {
    type State = Vec<u8>;
    type Operation = ();

    fn name(&self) -> &str {
        "page"
    }

    fn initial(&self) -> Vec<u8> {
        vec![0; 1000]
    }

    fn operation(&self, _: Call<'_>) -> Result<(), String> {
        Ok(())
    }

    fn step(&self, page: &Vec<u8>, (): &()) -> impl IntoIterator<Item = Vec<u8>> {
        [page.clone()]
    }
}

#[test]
fn what_states_hold_on_the_heap_counts_towards_the_memory_limit() {
    let history = log(&["write 1"; 5000].join("|")).parse().unwrap();
    let verdict =
        |limit| CustomChecker::new(Page).memory_limit(limit).check(&history).unwrap().verdict;
    assert_eq!([3 << 20, 20 << 20].map(verdict), [Unknown, Valid]);
}

#[test]
fn many_timeouts_hide_neither_an_order_nor_a_flaw() {
    let run = QueueRun { operations: 5000, unknown: 0.02, room: 4, ..RUN };
    let checker = CustomChecker::new(FIFO).memory_limit(256 << 20);
    assert_eq!(checker.check(&history(run)).unwrap().verdict, Valid);

    // Each read may have found any of many writes in doubt, or one that overlaps it.
    let mut text = String::new();
    for round in 0..300 {
        let [value, client] = [1 + round % 7, 10 + round];
        text += &format!("{client} :invoke :write {value}\n0 :invoke :write {value}\n");
        text += &format!("1 :invoke :read nil\n1 :ok :read {value}\n0 :ok :write {value}\n");
    }
    text += "1 :invoke :read nil\n1 :ok :read 0\n";
    let checker = CustomChecker::new(Digit).memory_limit(256 << 20);
    let judgement = checker.check(&text.parse().unwrap()).unwrap();
    assert!(judgement.violations[0].lines.len() <= 3, "{judgement:?}");
}

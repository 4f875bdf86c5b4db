//! Lines are the order unless time is asked for, and a plain contradiction is pointed out.

use quorate_history::{Error, History, Order, Reader};

use crate::samples::read;

/// Whole operations, each as its client and its two times, one after another in the file.
fn file(operations: impl IntoIterator<Item = (u64, impl ToString, impl ToString)>) -> String {
    let event = |process, kind, time: String| {
        format!(r#"{{"process":{process},"type":"{kind}","f":"write","value":1,"time":{time}}}"#)
            + "\n"
    };
    let lines = operations.into_iter().map(|(process, began, ended)| {
        event(process, "invoke", began.to_string()) + &event(process, "ok", ended.to_string())
    });
    lines.collect()
}

fn by_time(text: &str) -> Result<History, Error> {
    Reader::new().order(Order::Time).read(text.as_bytes())
}

fn precedes(history: &History, first: usize, second: usize) -> bool {
    history.operation(first).unwrap().precedes(&history.operation(second).unwrap())
}

fn warns(text: String) -> bool {
    read(text).unwrap().warnings().iter().any(|warning| warning.contains("--order time"))
}

#[test]
fn logs_that_follow_one_another_or_come_in_chunks_are_pointed_out() {
    assert!(warns(file([(1, 50, 60), (0, 10, 20)])));
    assert!(warns(file([(0, 10, 100), (1, 20, 30)])));
    let chunks = (0..10_000u64).map(|n| (n / 20 % 2, n / 40 * 20 + n % 20));
    assert!(warns(file(chunks.map(|(client, turn)| (client, 100 * turn, 100 * turn + 90)))));
}

#[test]
fn small_steps_back_are_not() {
    assert!(!warns(file((1..1000).map(|n| (n % 3, 100 * n - 15 * (n % 2), 100 * n + 95)))));
    // One stalled logger.
    assert!(!warns(file((100..2000).map(|n| (
        0,
        100 * n - if n == 500 { 3000 } else { 0 },
        100 * n + 90
    )))));
}

#[test]
fn times_may_have_fractions_or_be_dates() {
    for [a, b, c, d] in [
        ["50", "60", "10", "20"],
        ["2", "2.5", "1.25", "1.75"],
        ["1900000000000.4", "1900000000000.5", "1900000000000.1", "1900000000000.2"],
        ["1", "2", "1e-6", "2e-5"],
        [r#""50""#, r#""60""#, r#""9""#, r#""20""#],
        [
            r#""2030-01-31T12:00:00.5Z""#,
            r#""2030-01-31 12:00:01,25""#,
            r#""2030-01-31T17:30:00.1+05:30""#,
            r#""2030-01-31T04:00:00.2-08:00""#,
        ],
    ] {
        let text = file([(1, a, b), (0, c, d)]);
        let history = by_time(&text).unwrap();
        assert!(precedes(&history, 3, 1) && history.warnings().is_empty(), "{text}");
        assert_eq!(history.operations().map(|call| call.line()).collect::<Vec<_>>(), [3, 1]);
        assert!(precedes(&read(&text).unwrap(), 1, 3));
    }
}

#[test]
fn a_tie_orders_one_client_but_never_two() {
    let history = by_time(&file([(0, 1, 5), (0, 5, 9), (1, 5, 9), (2, 1, 5)])).unwrap();
    assert!(precedes(&history, 1, 3) && history.warnings().is_empty());
    assert!(![(1, 5), (7, 3), (7, 5)].iter().any(|&(a, b)| precedes(&history, a, b)));
    let history = by_time(&file([(0, 1, 5), (0, 5, 9), (1, 1, 5), (1, 5, 9)])).unwrap();
    assert!(!precedes(&history, 1, 7) && !precedes(&history, 5, 3));
    assert!(history.warnings()[0].contains("too coarse"));
}

#[test]
fn a_time_that_is_missing_or_runs_backwards_is_refused() {
    assert_eq!(by_time(&file([(0, "1", "2"), (0, "3", "null")])).unwrap_err().line(), Some(4));
    assert!(by_time(&file([(0, 5, 4)])).unwrap_err().cause().contains("ends before it begins"));
}

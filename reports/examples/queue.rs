//! A model of your own: a queue. It judges four threads on a real queue, and then on a broken one,
//! for which it prints the counterexample and writes a report.
//!
//! `cargo run --example queue [REPORT.html]`

use std::collections::VecDeque;
use std::error::Error;
use std::sync::Mutex;
use std::time::Duration;

use quorate_checker::{CustomChecker, CustomModel, Verdict};
use quorate_history::{Call, Event, History, Kind, Process};
use quorate_reports::{Report, Results, counterexample};

struct Queue;

#[derive(PartialEq, Eq, Hash)]
enum Operation {
    Enqueue(i64),
    /// What it returned. `None` is an empty queue.
    Dequeue(Option<i64>),
    /// A dequeue that timed out, and took whatever was first.
    Unanswered,
}

impl CustomModel for Queue {
    type State = VecDeque<i64>;
    type Operation = Operation;

    fn name(&self) -> &str {
        "queue"
    }

    fn initial(&self) -> VecDeque<i64> {
        VecDeque::new()
    }

    fn operation(&self, call: Call<'_>) -> Result<Operation, String> {
        match (call.f(), call.argument().as_i64(), call.result()) {
            ("enqueue", Some(item), _) => Ok(Operation::Enqueue(item)),
            ("dequeue", _, Some(item)) if item.is_null() || item.as_i64().is_some() => {
                Ok(Operation::Dequeue(item.as_i64()))
            }
            ("dequeue", _, None) => Ok(Operation::Unanswered),
            _ => Err("a queue has enqueue and dequeue, of integers".to_owned()),
        }
    }

    fn step(
        &self,
        items: &VecDeque<i64>,
        operation: &Operation,
    ) -> impl IntoIterator<Item = VecDeque<i64>> {
        match *operation {
            Operation::Enqueue(item) => Some(items.iter().copied().chain([item]).collect()),
            Operation::Dequeue(item) if item != items.front().copied() => None,
            _ => Some(items.iter().copied().skip(1).collect()),
        }
    }
}

/// Records threads at work on a queue from which `take` takes. Each invocation is recorded before
/// its operation begins and each completion after it ends, so the events are in real-time order.
fn record(take: fn(&mut VecDeque<i64>) -> Option<i64>) -> Vec<Event> {
    let (queue, events) = (Mutex::new(VecDeque::new()), Mutex::new(Vec::new()));
    let work = |client: i64| {
        let log = |kind, f, value: Option<i64>| {
            events.lock().unwrap().push(Event::new(Process::Client(client), kind, f, value));
        };
        for round in 0..50 {
            for item in [0, 1].map(|next| 1000 * client + 2 * round + next) {
                log(Kind::Invoke, "enqueue", Some(item));
                queue.lock().unwrap().push_back(item);
                log(Kind::Ok, "enqueue", Some(item));
            }
            for _ in 0..2 {
                log(Kind::Invoke, "dequeue", None);
                let item = take(&mut queue.lock().unwrap());
                log(Kind::Ok, "dequeue", item);
            }
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|client| drop(scope.spawn(move || work(client)))));
    events.into_inner().unwrap()
}

fn main() -> Result<(), Box<dyn Error>> {
    let page = std::env::args().nth(1).unwrap_or("queue.html".to_owned());
    let checker = CustomChecker::new(Queue).time_limit(Duration::from_secs(60));

    let history = History::from_events(record(VecDeque::pop_front))?;
    println!("taking from the front: {}", checker.check(&history)?.verdict);

    let history = History::from_events(record(VecDeque::pop_back))?;
    let judgement = checker.check(&history)?;
    println!("taking from the back: {}", judgement.verdict);
    if judgement.verdict == Verdict::Invalid {
        println!("\n{}", counterexample(&history, &judgement.violations[0]));
    }
    Report::new(&Results::new("the queue", judgement, &history), &history).write_page(&page)?;
    println!("report: {page}");
    Ok(())
}

#[test]
fn the_real_queue_passes_and_the_broken_one_is_caught() {
    let verdict = |take| {
        let history = History::from_events(record(take)).unwrap();
        CustomChecker::new(Queue).check(&history).unwrap().verdict
    };
    assert_eq!(verdict(VecDeque::pop_front), Verdict::Valid);
    assert_eq!(verdict(VecDeque::pop_back), Verdict::Invalid);
}

//! A queue as a model of one's own, and long histories of one.

use std::collections::VecDeque;

use quorate_checker::CustomModel;
use quorate_history::{Call, Event, Kind, Process};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum QueueOp {
    Enqueue(i64),
    /// What it returned. `None` is an empty queue.
    Dequeue(Option<i64>),
    UnansweredDequeue,
}

/// A dequeue may take any of the first `reach` items, so with 1 this is an ordinary queue.
#[derive(Clone, Copy)]
pub(crate) struct Queue {
    pub(crate) reach: usize,
}

impl CustomModel for Queue {
    type State = VecDeque<i64>;
    type Operation = QueueOp;

    fn name(&self) -> &str {
        "queue"
    }

    fn initial(&self) -> VecDeque<i64> {
        VecDeque::new()
    }

    fn operation(&self, call: Call<'_>) -> Result<QueueOp, String> {
        match (call.f(), call.result()) {
            ("enqueue", _) => Ok(QueueOp::Enqueue(call.argument().as_i64().ok_or("not a number")?)),
            ("dequeue", Some(item)) => Ok(QueueOp::Dequeue(item.as_i64())),
            ("dequeue", None) => Ok(QueueOp::UnansweredDequeue),
            (f, _) => Err(format!("a queue has no {f}")),
        }
    }

    fn step(&self, items: &VecDeque<i64>, op: &QueueOp) -> impl IntoIterator<Item = VecDeque<i64>> {
        let choices = if matches!(op, QueueOp::Enqueue(_)) { 1 } else { items.len().max(1) };
        (0..choices.min(self.reach)).filter_map(move |at| {
            if matches!(op, QueueOp::Dequeue(item) if items.get(at) != item.as_ref()) {
                return None;
            }
            let mut next = items.clone();
            match op {
                QueueOp::Enqueue(item) => next.push_back(*item),
                _ => drop(next.remove(at)),
            }
            Some(next)
        })
    }
}

/// A history of `clients` on each of `keys` real queues, which hold about half of `room` items.
#[derive(Clone, Copy)]
pub(crate) struct QueueRun {
    pub(crate) operations: usize,
    pub(crate) clients: usize,
    pub(crate) keys: usize,
    pub(crate) room: usize,
    /// The share of operations that time out. Half of those take effect.
    pub(crate) unknown: f64,
    /// After this many operations, one dequeue takes the last item, once the queue is half full.
    pub(crate) flaw_after: usize,
    pub(crate) seed: u64,
}

impl QueueRun {
    pub(crate) fn events(mut self) -> Vec<Event> {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut queues = vec![VecDeque::new(); self.keys];
        // Each client's open operation, and whether it has taken effect.
        let mut open: Vec<Option<(Event, bool)>> = vec![None; self.clients * self.keys];
        let (mut events, mut begun) = (Vec::new(), 0);
        while events.len() < 2 * self.operations {
            let client = rng.random_range(..open.len());
            let queue: &mut VecDeque<Json> = &mut queues[client % self.keys];
            open[client] = match open[client].take() {
                None if begun == self.operations => None,
                None => {
                    begun += 1;
                    let (f, value) = match rng.random_range(..self.room) >= queue.len() {
                        true => ("enqueue", json!(begun)),
                        false => ("dequeue", Json::Null),
                    };
                    let event = Event::new(Process::Client(client as i64), Kind::Invoke, f, value);
                    events.push(event.on(client % self.keys));
                    events.last().map(|event| (event.clone(), false))
                }
                Some((mut event, false)) => {
                    event.kind = if rng.random_bool(self.unknown) { Kind::Info } else { Kind::Ok };
                    if event.kind == Kind::Info && rng.random() {
                    } else if event.f == "enqueue" {
                        queue.push_back(event.value.clone());
                    } else if begun > self.flaw_after
                        && event.kind == Kind::Ok
                        && queue.len() > self.room / 2
                    {
                        self.flaw_after = usize::MAX;
                        event.value = queue.pop_back().unwrap();
                    } else {
                        event.value = queue.pop_front().unwrap_or_default();
                    }
                    Some((event, true))
                }
                Some((event, true)) => {
                    events.push(event);
                    None
                }
            };
        }
        events
    }
}

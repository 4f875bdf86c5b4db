//! Long histories in which many updates time out, for the tests and the benchmark of growth.
//!
//! As in `generate`, each operation takes effect while it is open, or later if it timed out.

use quorate_history::{Event, Kind, Process};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

/// What the clients do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Mix {
    /// Half read. The others write one of `values`, or swap it for what the register held when
    /// they began. So most cas succeed, and most updates that time out are needed in the order.
    Swaps { values: u32 },
    /// Unique strings are appended, or with the chance `puts`, put. `gets` are spread evenly.
    Appends { gets: usize, puts: f64 },
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Load {
    pub(crate) mix: Mix,
    pub(crate) operations: usize,
    pub(crate) clients: usize,
    /// The share of operations that time out.
    pub(crate) unknown: f64,
    /// The share of those that take effect all the same, half of them after the timeout.
    pub(crate) applied: f64,
    pub(crate) seed: u64,
}

/// Carries out the operation that `event` invokes, and turns it into its completion.
fn apply(event: &mut Event, held: &mut Json) {
    event.kind = Kind::Ok;
    match (event.f.as_str(), held) {
        ("read" | "get", held) => event.value = held.clone(),
        ("append", Json::String(held)) => *held += event.value.as_str().unwrap(),
        ("cas", held) if event.value[0] != *held => event.kind = Kind::Fail,
        ("cas", held) => *held = event.value[1].clone(),
        (_, held) => *held = event.value.clone(),
    }
}

impl Load {
    pub(crate) fn events(self) -> Vec<Event> {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut held = if matches!(self.mix, Mix::Swaps { .. }) { Json::Null } else { json!("") };
        let mut clients: Vec<Option<Event>> = vec![None; self.clients];
        let (mut events, mut late, mut started) = (Vec::new(), Vec::<Event>::new(), 0);
        while events.len() < 2 * self.operations {
            if !late.is_empty() && rng.random_bool(0.1) {
                apply(&mut late.swap_remove(rng.random_range(0..late.len())), &mut held);
            }
            let client = &mut clients[rng.random_range(0..self.clients)];
            match client.take() {
                None if started == self.operations => {}
                None => {
                    started += 1;
                    let (f, value) = self.call(&mut rng, started, &held);
                    let event = Event::new(Process::Client(started as i64), Kind::Invoke, f, value);
                    events.push(client.insert(event).clone());
                }
                Some(event) if event.kind != Kind::Invoke => events.push(event),
                Some(mut event) if event.f != "get" && rng.random_bool(self.unknown) => {
                    match (rng.random_bool(self.applied), rng.random_bool(0.5)) {
                        (true, true) => apply(&mut event.clone(), &mut held),
                        (true, false) => late.push(event.clone()),
                        (false, _) => {}
                    }
                    event.kind = Kind::Info;
                    *client = Some(event);
                }
                Some(event) => apply(client.insert(event), &mut held),
            }
        }
        events
    }

    /// The function and the argument of the operation with this `number`, from 1.
    fn call(self, rng: &mut ChaCha8Rng, number: usize, held: &Json) -> (&'static str, Json) {
        match self.mix {
            Mix::Swaps { values } => match (rng.random_range(0..6), rng.random_range(0..values)) {
                (0, new) => ("write", json!(new)),
                (1 | 2, new) => ("cas", json!([held, new])),
                _ => ("read", Json::Null),
            },
            Mix::Appends { gets, .. } if number.is_multiple_of(self.operations / gets) => {
                ("get", Json::Null)
            }
            Mix::Appends { puts, .. } => {
                (if rng.random_bool(puts) { "put" } else { "append" }, json!(format!("{number} ")))
            }
        }
    }
}

/// What is done to the string of a get, to make a history of unique appends invalid.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Damage {
    /// It lacks some appends.
    Lost,
    /// It has one of them twice.
    Repeated,
    /// Two that are far apart have changed places.
    Swapped,
}

impl Damage {
    /// Does this near the end of the longest string, and returns the line on which its get began.
    pub(crate) fn inflict(self, events: &mut [Event]) -> usize {
        let length = |event: &&mut Event| event.value.as_str().map_or(0, str::len);
        let get = events.iter_mut().max_by_key(length).unwrap();
        let mut pieces: Vec<_> = get.value.as_str().unwrap().split_inclusive(' ').collect();
        let (first, second) = (pieces.len() * 8 / 10, pieces.len() * 9 / 10);
        match self {
            Damage::Lost => drop(pieces.drain(first..pieces.len().min(first + 5))),
            Damage::Repeated => pieces.insert(first, pieces[first]),
            Damage::Swapped => pieces.swap(first, second),
        }
        get.value = json!(pieces.concat());
        let process = get.process.clone();
        events.iter().position(|event| event.process == process).unwrap() + 1
    }
}

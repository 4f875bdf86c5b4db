//! Large histories with a known verdict, for the tests and the benchmark.
//!
//! Each operation takes effect on a real register at a random moment between its invocation and
//! its completion, so the history is atomic unless a flaw is planted in it.

use quorate_history::{Event, Kind, Process};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

/// What makes a history invalid. It is planted nine tenths of the way through.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    None,
    /// A value is written, overwritten, and then read.
    Stale,
    /// Two values are written at once, and reads find the first, the second and the first again.
    /// Each read has a write under way, so no rule about one read can tell.
    Flicker,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) operations: usize,
    pub(crate) clients: usize,
    /// How many distinct values there are, or 0 if all are unique.
    pub(crate) values: i64,
    /// The share of operations that are cas.
    pub(crate) cas: f64,
    /// The share of updates that time out. Half of those take effect later.
    pub(crate) unknown: f64,
    pub(crate) flaw: Flaw,
    pub(crate) seed: u64,
}

#[derive(Clone, Copy)]
enum Call {
    Read(Option<i64>),
    Write(i64),
    Cas(Option<i64>, i64),
}

/// A call, and its outcome once it has taken effect.
type Underway = (Call, Option<Kind>);

impl Call {
    fn apply(&mut self, register: &mut Option<i64>) -> Kind {
        match *self {
            Call::Read(_) => *self = Call::Read(*register),
            Call::Cas(expected, _) if expected != *register => return Kind::Fail,
            Call::Write(value) | Call::Cas(_, value) => *register = Some(value),
        }
        Kind::Ok
    }

    fn event(self, process: i64, kind: Kind) -> Event {
        let (f, value): (_, Json) = match self {
            Call::Read(value) => ("read", value.filter(|_| kind == Kind::Ok).into()),
            Call::Write(value) => ("write", value.into()),
            Call::Cas(expected, new) => ("cas", json!([expected, new])),
        };
        Event::new(Process::Client(process), kind, f, value).on(0)
    }
}

impl Shape {
    /// The events, made as they are asked for.
    pub(crate) fn events(self) -> impl Iterator<Item = Event> {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        let mut register = None;
        let mut clients: Vec<(i64, Option<Underway>)> =
            (0..self.clients as i64).map(|process| (process, None)).collect();
        let mut late: Vec<Call> = Vec::new();
        let (mut started, mut open, mut flaw) = (0, 0, self.flaw);
        let turns = std::iter::from_fn(move || {
            if started == self.operations && open == 0 {
                return None;
            }
            if started == self.operations * 9 / 10 && flaw != Flaw::None {
                return Some(self.plant(std::mem::replace(&mut flaw, Flaw::None), &mut register));
            }
            if !late.is_empty() && rng.random_bool(0.02) {
                late.swap_remove(rng.random_range(0..late.len())).apply(&mut register);
            }
            let (process, state) = &mut clients[rng.random_range(0..self.clients)];
            let event = match *state {
                None if started == self.operations => None,
                None => {
                    (started, open) = (started + 1, open + 1);
                    let call = self.call(&mut rng, started as i64, register);
                    *state = Some((call, None));
                    Some(call.event(*process, Kind::Invoke))
                }
                Some((call, Some(kind))) => {
                    (*state, open) = (None, open - 1);
                    Some(call.event(*process, kind))
                }
                Some((call, None))
                    if !matches!(call, Call::Read(_)) && rng.random_bool(self.unknown) =>
                {
                    (*state, open) = (None, open - 1);
                    late.extend(rng.random_bool(0.5).then_some(call));
                    let crashed = std::mem::replace(process, *process + self.clients as i64);
                    Some(call.event(crashed, Kind::Info))
                }
                Some((mut call, None)) => {
                    let kind = call.apply(&mut register);
                    *state = Some((call, Some(kind)));
                    None
                }
            };
            Some(Vec::from_iter(event))
        });
        turns.flatten().zip(1..).map(|(mut event, tick)| {
            event.time = Some(tick * 1000);
            event
        })
    }

    fn call(self, rng: &mut ChaCha8Rng, fresh: i64, register: Option<i64>) -> Call {
        let mut pick = || (self.values > 0).then(|| rng.random_range(0..self.values));
        let (new, expected) = (pick().unwrap_or(fresh), pick().or(register));
        if rng.random_bool(self.cas) {
            Call::Cas(expected, new)
        } else if rng.random_bool(0.5) {
            Call::Write(new)
        } else {
            Call::Read(None)
        }
    }

    /// The values below zero are used nowhere else.
    fn plant(self, flaw: Flaw, register: &mut Option<i64>) -> Vec<Event> {
        let whole = |call: Call| [call.event(-1, Kind::Invoke), call.event(-1, Kind::Ok)];
        let last = if self.values > 0 { 0 } else { self.operations as i64 + 1 };
        *register = Some(last);
        let read = |value| whole(Call::Read(Some(value)));
        if flaw == Flaw::Stale {
            return [whole(Call::Write(-1)), whole(Call::Write(last)), read(-1)].concat();
        }
        let both = |kind| [Call::Write(-1).event(-2, kind), Call::Write(-2).event(-3, kind)];
        [both(Kind::Invoke), read(-1), read(-2), read(-1), both(Kind::Ok), whole(Call::Write(last))]
            .concat()
    }
}

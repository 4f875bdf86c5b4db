//! Small random histories, valid and not, both as events and as the oracle takes them.
//!
//! Operations take effect on a real register while they are open. Now and then one misbehaves, so
//! that most histories lie close to the line between valid and invalid.

use quorate_checker::Model;
use quorate_history::{Event, Kind, Process};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

use crate::oracle::{Act, Op};

struct Client {
    act: Act,
    start: usize,
    /// The version that the register had at the invocation.
    saw: i64,
    outcome: Option<Kind>,
}

struct Register {
    rng: ChaCha8Rng,
    model: Model,
    /// How many distinct values there are, or 0 if all are unique.
    values: u32,
    /// The lowest of them. 0 stands for the initial value.
    lowest: u32,
    /// The share of an atomic register's updates that are cas.
    cas: f64,
    /// How likely an update is to let its turn pass. Slow updates overlap much that is quick.
    linger: f64,
    fault_rate: f64,
    /// Every value and version that the register has had, the current one last.
    past: Vec<(String, i64)>,
    fresh: u32,
}

/// A history of up to `most` operations for `model`.
pub(crate) fn history(model: Model, most: usize, seed: u64) -> (Vec<Event>, Vec<Op>) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let count = rng.random_range(1..=most).max(rng.random_range(1..=most));
    let clients = rng.random_range(1..=6);
    let unknown = *[0.0, 0.15, 0.4].choose(&mut rng).unwrap();
    let one_writer = matches!(model, Model::Safe | Model::Regular) && rng.random_bool(0.8);
    let values = *[0, 0, 2, 3].choose(&mut rng).unwrap();
    let fault_rate = *[0.5, 1.5, 3.0].choose(&mut rng).unwrap() / most as f64;
    let past = vec![(String::new(), 0)];
    let register = Register {
        rng,
        model,
        values,
        lowest: 0,
        linger: 0.0,
        cas: 0.5,
        fault_rate,
        past,
        fresh: 0,
    };
    play(register, count, clients, unknown, one_writer)
}

/// A history of 9 to 60 operations that write two or three values.
pub(crate) fn dense(model: Model, seed: u64) -> (Vec<Event>, Vec<Op>) {
    dense_with(model, 0.5, seed)
}

/// The same with reads and cas alone.
pub(crate) fn dense_cas(seed: u64) -> (Vec<Event>, Vec<Op>) {
    dense_with(Model::Atomic, 1.0, seed)
}

fn dense_with(model: Model, cas: f64, seed: u64) -> (Vec<Event>, Vec<Op>) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let (count, clients) = (rng.random_range(9..=60), rng.random_range(2..=6));
    // A few in all: each doubles the work of a plain search.
    let unknown = *[0.0, 1.0, 2.5].choose(&mut rng).unwrap() / count as f64;
    let one_writer = matches!(model, Model::Safe | Model::Regular) && rng.random_bool(0.8);
    let linger = *[0.0, 0.7, 0.9].choose(&mut rng).unwrap();
    let (values, lowest) = (rng.random_range(2..=3), rng.random_bool(0.7).into());
    let fault_rate = *[0.0, 1.0, 3.0].choose(&mut rng).unwrap() / count as f64;
    let past = vec![(String::new(), 0)];
    let register = Register { rng, model, values, lowest, linger, cas, fault_rate, past, fresh: 0 };
    play(register, count, clients, unknown, one_writer)
}

/// A history of 12 to 36 operations of which up to a third time out. A register has three to six
/// values, so that several cas in a row may be needed. Most strings are written only once.
pub(crate) fn timed_out(model: Model, seed: u64) -> (Vec<Event>, Vec<Op>) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let count = rng.random_range(12..=if model == Model::Kv { 22 } else { 36 });
    let (clients, unknown) = (rng.random_range(2..=5), rng.random_range(0.1..0.33));
    let values = match model {
        Model::Kv => *[0, 0, 4].choose(&mut rng).unwrap(),
        _ => rng.random_range(3..=6),
    };
    let linger = *[0.0, 0.7].choose(&mut rng).unwrap();
    let cas = *[0.5, 0.8].choose(&mut rng).unwrap();
    let fault_rate = *[0.0, 2.0, 4.0].choose(&mut rng).unwrap() / count as f64;
    let (past, lowest) = (vec![(String::new(), 0)], rng.random_bool(0.7).into());
    let register = Register { rng, model, values, lowest, linger, cas, fault_rate, past, fresh: 0 };
    play(register, count, clients, unknown, false)
}

/// A valid history of `count` operations that write two values.
pub(crate) fn long(model: Model, count: usize, seed: u64) -> Vec<Event> {
    let (rng, past) = (ChaCha8Rng::seed_from_u64(seed), vec![(String::new(), 0)]);
    let register = Register {
        rng,
        model,
        values: 2,
        lowest: 1,
        linger: 0.7,
        cas: 0.5,
        fault_rate: 0.0,
        past,
        fresh: 0,
    };
    play(register, count, 3 + seed as usize % 6, 0.0, false).0
}

fn play(
    mut run: Register,
    count: usize,
    clients: usize,
    unknown: f64,
    one_writer: bool,
) -> (Vec<Event>, Vec<Op>) {
    let (model, mut clients) = (run.model, Vec::from_iter((0..clients).map(|_| None::<Client>)));
    let (mut events, mut ops, mut late) = (Vec::new(), Vec::new(), Vec::new());
    let mut started = 0;
    while started < count || clients.iter().any(Option::is_some) {
        if run.rng.random_bool(0.2) {
            late.pop().map(|mut client| run.apply(&mut client));
        }
        let process = run.rng.random_range(0..clients.len());
        let Some(mut client) = clients[process].take() else {
            if started < count {
                let act = run.request(!one_writer || process == 0);
                events.push(event(model, process, Kind::Invoke, &act));
                clients[process] =
                    Some(Client { act, start: events.len(), saw: run.held().1, outcome: None });
                started += 1;
            }
            continue;
        };
        let is_slow = run.linger > 0.0 && process % 2 == 0 && !client.act.is_read();
        if is_slow && run.rng.random_bool(run.linger) {
            clients[process] = Some(client);
            continue;
        }
        let kind = match client.outcome {
            Some(kind) => kind,
            None if run.rng.random_bool(unknown) => Kind::Info,
            None => {
                client.outcome = Some(run.apply(&mut client));
                clients[process] = Some(client);
                continue;
            }
        };
        events.push(event(model, process, kind, &client.act));
        if kind == Kind::Ok || (kind == Kind::Info && !client.act.is_read()) {
            let end = (kind == Kind::Ok).then_some(events.len());
            ops.push(Op { act: client.act.clone(), start: client.start, end });
        }
        late.extend((kind == Kind::Info).then_some(client));
    }
    (events, ops)
}

impl Register {
    fn held(&self) -> (String, i64) {
        self.past.last().unwrap().clone()
    }

    fn misbehaves(&mut self) -> bool {
        self.rng.random_bool(self.fault_rate.min(1.0))
    }

    /// The current state, or if the register misbehaves, an old one or one that never was.
    fn look(&mut self) -> (String, i64) {
        if !self.misbehaves() {
            self.held()
        } else if self.rng.random_bool(0.6) {
            self.past.choose(&mut self.rng).unwrap().clone()
        } else {
            let most =
                if self.values > 0 && self.fresh > 8 { 3 } else { self.fresh.max(self.values) };
            let value = self.rng.random_range(0..=most + 1);
            (value.to_string(), self.held().1 + self.rng.random_range(0..3))
        }
    }

    fn request(&mut self, may_write: bool) -> Act {
        self.fresh += 1;
        let value = if self.values == 0 {
            self.fresh
        } else {
            self.lowest + self.rng.random_range(0..self.values)
        };
        // Writing the initial value again is a case of its own.
        let value = if value == 0 { String::new() } else { value.to_string() };
        let reads = !may_write || self.rng.random_bool(0.4);
        match self.model {
            Model::WeakCoverable | Model::StrongCoverable if reads => {
                Act::Find { value, version: 0, refused: None }
            }
            Model::WeakCoverable | Model::StrongCoverable => {
                Act::Revise { value, revises: self.look().1, version: 0 }
            }
            _ if reads => Act::Read(value),
            Model::Atomic if self.rng.random_bool(self.cas) => Act::Cas(self.look().0, value),
            Model::Kv if self.rng.random_bool(0.7) => Act::Append(value),
            _ => Act::Write(value),
        }
    }

    fn apply(&mut self, client: &mut Client) -> Kind {
        let (found, current) = self.look();
        match client.act.clone() {
            Act::Read(_) => client.act = Act::Read(found),
            Act::Find { .. } => {
                client.act = Act::Find { value: found, version: current, refused: None }
            }
            Act::Cas(expected, _) if expected != found => return Kind::Fail,
            Act::Write(value) | Act::Cas(_, value) => self.past.push((value, 0)),
            Act::Append(suffix) => self.past.push((found + &suffix, 0)),
            Act::Revise { value, revises, .. } => {
                // A weak register goes by the version that it saw when the write began.
                let forks = self.model == Model::WeakCoverable || self.misbehaves();
                let fits = revises == current || (forks && revises == client.saw);
                if fits == (self.misbehaves() && self.rng.random_bool(0.3)) {
                    client.act =
                        Act::Find { value: found, version: current, refused: Some(revises) };
                    return Kind::Ok;
                }
                let version = match self.misbehaves() {
                    true => revises + self.rng.random_range(-1..15),
                    false => (revises / 10 + 1) * 10 + self.rng.random_range(0..10),
                };
                client.act = Act::Revise { value: value.clone(), revises, version };
                if version > self.held().1 || self.rng.random_bool(0.3) {
                    self.past.push((value, version));
                }
            }
        }
        Kind::Ok
    }
}

fn event(model: Model, process: usize, kind: Kind, act: &Act) -> Event {
    let is_kv = model == Model::Kv;
    let json = |value: &str| if value.is_empty() && !is_kv { Json::Null } else { json!(value) };
    let event = |f, value| Event::new(Process::Client(process as i64), kind, f, value);
    let ok = kind == Kind::Ok;
    match act {
        Act::Read(value) => {
            event(if is_kv { "get" } else { "read" }, if ok { json(value) } else { Json::Null })
        }
        Act::Write(value) => event(if is_kv { "put" } else { "write" }, json(value)),
        Act::Cas(expected, new) => event("cas", json!([json(expected), json(new)])),
        Act::Append(suffix) => event("append", json(suffix)),
        Act::Find { .. } if !ok => event("read", Json::Null),
        Act::Find { value, version, refused: None } => {
            event("read", json(value)).with("version", *version)
        }
        Act::Find { value, version, .. } => {
            event("cvr-write", json(value)).with("version", *version).with("changed", false)
        }
        Act::Revise { value, version, .. } if ok => {
            event("cvr-write", json(value)).with("version", *version).with("changed", true)
        }
        Act::Revise { value, revises, .. } => {
            event("cvr-write", json(value)).with("revises", *revises)
        }
    }
}

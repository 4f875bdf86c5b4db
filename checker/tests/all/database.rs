//! Long histories of transactions, from a simulated database that keeps every version.

use quorate_checker::Isolation;
use quorate_history::{Event, Kind, Process};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value as Json, json};

/// How many keys are in use at once, as in Elle's generator. Like that, this has 1 to 4 steps.
const ACTIVE_KEYS: usize = 10;

#[derive(Clone, Copy)]
pub(crate) struct Database {
    pub(crate) transactions: usize,
    pub(crate) clients: usize,
    /// What it provides. `Serializable` answers read-only transactions from an old snapshot.
    pub(crate) level: Isolation,
    /// Whether it holds lists, not registers.
    pub(crate) has_lists: bool,
    /// After this many, a key gives way to a new one.
    pub(crate) writes_per_key: u32,
    /// The share of transactions that time out.
    pub(crate) unknown: f64,
    pub(crate) seed: u64,
}

/// A key, and the value to write there, unless the step is a read.
type Step = (usize, Option<u32>);

enum Stage {
    Idle,
    /// With the number of commits when it began.
    Running(Vec<Step>, usize),
    Ended(Kind, Json),
}

impl Database {
    pub(crate) fn new(transactions: usize, level: Isolation) -> Self {
        let (clients, writes_per_key) = (10, 32);
        Database {
            transactions,
            clients,
            level,
            has_lists: true,
            writes_per_key,
            unknown: 0.01,
            seed: 1,
        }
    }

    pub(crate) fn run(self, mut record: impl FnMut(Event)) {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        // Each key's values, with the commit that wrote each.
        let mut keys = vec![Vec::<(usize, u32)>::new(); ACTIVE_KEYS];
        let mut active: Vec<_> = (0..ACTIVE_KEYS).map(|key| (key, 0)).collect();
        let mut clients: Vec<_> = (0..self.clients).map(|it| (it, Stage::Idle)).collect();
        let (mut begun, mut ended, mut commits) = (0, 0, 0);
        while ended < self.transactions {
            let (process, stage) = clients.choose_mut(&mut rng).unwrap();
            let mut record = |kind, value| {
                let mut event = Event::new(Process::Client(*process as i64), kind, "txn", value);
                event.time = Some(1_000_000 * (begun + ended) as u64);
                record(event);
            };
            *stage = match std::mem::replace(stage, Stage::Idle) {
                Stage::Idle if begun == self.transactions => Stage::Idle,
                Stage::Idle => {
                    let mut steps = Vec::new();
                    for _ in 0..rng.random_range(1..=4) {
                        let (key, writes) = active.choose_mut(&mut rng).unwrap();
                        let is_write = rng.random::<bool>();
                        *writes += u32::from(is_write);
                        steps.push((*key, is_write.then_some(*writes)));
                        if *writes == self.writes_per_key {
                            (*key, *writes) = (keys.len(), 0);
                            keys.push(Vec::new());
                        }
                    }
                    record(Kind::Invoke, self.spell(&steps, |_, _| Vec::new()));
                    begun += 1;
                    Stage::Running(steps, commits)
                }
                Stage::Running(steps, snapshot) => {
                    commits += 1;
                    let (kind, value) =
                        self.execute(&steps, &mut keys, [snapshot, commits], &mut rng);
                    Stage::Ended(kind, value)
                }
                Stage::Ended(kind, value) => {
                    record(kind, value);
                    *process += if kind == Kind::Info { self.clients } else { 0 };
                    ended += 1;
                    Stage::Idle
                }
            };
        }
    }

    fn execute(
        &self,
        steps: &[Step],
        keys: &mut [Vec<(usize, u32)>],
        [snapshot, now]: [usize; 2],
        rng: &mut ChaCha8Rng,
    ) -> (Kind, Json) {
        let writes = || steps.iter().filter_map(|&(key, value)| Some((key, value?)));
        let is_raced = writes().any(|(key, _)| keys[key].last().is_some_and(|it| it.0 > snapshot));
        let aborts = is_raced && self.level == Isolation::SnapshotIsolation;
        let times_out = rng.random_bool(self.unknown);
        let happens = !aborts && (!times_out || rng.random());
        let found = self.spell(steps, |at, key| {
            let own = steps[..at].iter().filter(|step| step.0 == key).filter_map(|step| step.1);
            let seen = match self.level {
                Isolation::SnapshotIsolation => snapshot,
                Isolation::Serializable if writes().count() == 0 => snapshot.saturating_sub(5),
                Isolation::ReadCommitted if own.clone().count() == 0 => {
                    rng.random_range(snapshot..now)
                }
                _ => now,
            };
            keys[key].iter().filter(|it| it.0 <= seen).map(|it| it.1).chain(own).collect()
        });
        writes().filter(|_| happens).for_each(|(key, value)| keys[key].push((now, value)));
        match (times_out, aborts) {
            (false, false) => (Kind::Ok, found),
            (true, _) => (Kind::Info, self.spell(steps, |_, _| Vec::new())),
            (_, true) => (Kind::Fail, self.spell(steps, |_, _| Vec::new())),
        }
    }

    /// `found` gives all that was written to the key of a read, by the read's index and that key.
    fn spell(&self, steps: &[Step], mut found: impl FnMut(usize, usize) -> Vec<u32>) -> Json {
        let step = |(at, &(key, value)): (usize, &Step)| match value {
            Some(value) => json!([if self.has_lists { "append" } else { "w" }, key, value]),
            None if self.has_lists => {
                json!(["r", key, Some(found(at, key)).filter(|it| !it.is_empty())])
            }
            None => json!(["r", key, found(at, key).last()]),
        };
        steps.iter().enumerate().map(step).collect()
    }
}

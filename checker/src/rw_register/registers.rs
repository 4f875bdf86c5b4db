//! The registers as an object to search, which refuses early what is sure to fail later.
//!
//! Most tests write each value once. Such a version can never come back, so it may be replaced only
//! when all of its readers have a place. That leaves the search few choices.

use indexmap::IndexSet;
use quorate_history::raw::NONE;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::effects::{Effect, Effects, Version};
use super::trie::Trie;
use crate::budget::Meter;
use crate::register::NEVER;
use crate::sequential::{self, Answer, Machine, Span, Unknowns};

/// Looks for an order of `txns`. The answer numbers them by their index there.
pub(super) fn search(
    effects: &Effects<'_>,
    txns: &[Effect],
    effort: usize,
    meter: &mut Meter<'_>,
) -> Answer<u32> {
    let (mut registers, spans) = Registers::new(effects, txns);
    sequential::search(&spans, &mut registers, Unknowns::Exact, effort, meter)
}

/// What the transactions at hand do with one version.
#[derive(Clone, Copy, Default)]
struct Use {
    /// Being the initial value counts as one.
    writers: u32,
    /// Those that succeeded, the latest start among them, and the earliest end.
    readers: u32,
    last_read: u32,
    first_read: Option<u32>,
    /// Whether a transaction of unknown outcome expects it.
    may_be_read: bool,
}

impl Use {
    fn is_read(&self) -> bool {
        self.readers > 0 || self.may_be_read
    }

    /// Whether it is known how often it is read before it is gone for good.
    fn is_counted(&self) -> bool {
        !self.is_read() || self.writers <= 1 && !self.may_be_read
    }
}

/// What one key holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Register {
    /// `NONE` once nobody will read it, so that states which differ only in that are one.
    version: Version,
    /// The reads of it that have no place yet, if they are counted.
    owed: u32,
    /// How many of the writes that must happen have a place, if some write waits for that.
    writes: u32,
}

impl Register {
    fn holding(version: Version, usage: Use) -> Self {
        let owed = if usage.is_counted() { usage.readers } else { 0 };
        Register { version: if usage.is_read() { version } else { NONE }, owed, writes: 0 }
    }
}

/// What a transaction does to one key.
struct Access {
    key: u32,
    read: Option<Version>,
    /// What it leaves. Its `writes` is what it adds to the count.
    write: Option<Register>,
    /// How many writes of the key must come before this one.
    awaits: u32,
}

struct Registers {
    accesses: Vec<Vec<Access>>,
    /// A key's entry in a state is its register's index here.
    registers: IndexSet<Register, FxBuildHasher>,
    states: Trie,
    initial: u32,
}

/// What the transactions at hand do with one key.
#[derive(Default)]
struct Key {
    number: u32,
    has_uncounted: bool,
    has_counted: bool,
    /// The ends of the transactions that must write it, in order.
    write_ends: Vec<u32>,
}

impl Registers {
    fn new(effects: &Effects<'_>, txns: &[Effect]) -> (Self, Vec<Span>) {
        let uses = uses(effects, txns);
        let usage = |version: &Version| uses.get(version).copied().unwrap_or_default();
        let ends: Vec<_> = txns.iter().map(|txn| deadline(txn, &uses)).collect();
        let mut keys = FxHashMap::<u32, Key>::default();
        for (txn, &end) in txns.iter().zip(&ends) {
            for version in txn.reads.iter().chain(&txn.writes) {
                let number = keys.len() as u32;
                let key =
                    keys.entry(effects.key(*version)).or_insert(Key { number, ..Key::default() });
                key.has_uncounted |= !usage(version).is_counted();
                key.has_counted |= usage(version).is_counted() && usage(version).is_read();
            }
            for version in txn.writes.iter().filter(|_| end != NEVER) {
                keys.entry(effects.key(*version)).or_default().write_ends.push(end);
            }
        }
        let (accesses, registers) = (Vec::new(), IndexSet::default());
        let mut this = Registers { accesses, registers, states: Trie::new(keys.len()), initial: 0 };
        for (&initial, key) in &mut keys {
            key.write_ends.sort_unstable();
            this.initial =
                this.set(this.initial, key.number, Register::holding(initial, usage(&initial)));
        }
        let (mut spans, mut classes) = (Vec::new(), FxHashMap::default());
        for ((txn, end), operation) in txns.iter().zip(ends).zip(0..) {
            let key = |version: &Version| &keys[&effects.key(*version)];
            let read_of = |write: &Version| {
                let at =
                    txn.reads.binary_search_by_key(&effects.key(*write), |it| effects.key(*it));
                at.ok().map(|at| txn.reads[at])
            };
            let writes = txn.writes.iter().map(|version| {
                let Use { last_read, .. } = usage(version);
                // Sound: a write that ends before a reader begins must precede what that one read.
                let earlier = key(version).write_ends.partition_point(|&end| end < last_read);
                let awaits = earlier as u32 - u32::from(end < last_read);
                let writes = u32::from(end != NEVER && key(version).has_counted);
                Access {
                    key: key(version).number,
                    read: read_of(version),
                    write: Some(Register { writes, ..Register::holding(*version, usage(version)) }),
                    awaits: if usage(version).is_counted() { awaits } else { 0 },
                }
            });
            let is_written = |read: &Version| {
                txn.writes.binary_search_by_key(&effects.key(*read), |it| effects.key(*it)).is_ok()
            };
            let reads = txn.reads.iter().filter(|read| !is_written(read));
            let reads = reads.map(|it| Access {
                key: key(it).number,
                read: Some(*it),
                write: None,
                awaits: 0,
            });
            this.accesses.push(writes.chain(reads).collect());
            // Sound: it replaces only what nobody else needs, and either nobody needs what it
            // leaves, or no other write can come before it anyway.
            let is_harmless = txn.writes.iter().all(|version| {
                !key(version).has_uncounted
                    && (!usage(version).is_read() || read_of(version).is_some())
            });
            // Sound: one in doubt whose writes nobody reads may as well not have happened.
            if end != NEVER || txn.writes.iter().any(|version| usage(version).is_read()) {
                let class =
                    *classes.entry((&txn.reads, &txn.writes, end == NEVER)).or_insert(operation);
                let start = txn.start;
                spans.push(Span { operation, start, end, class, is_harmless, is_optional: false });
            }
        }
        (this, spans)
    }

    fn get(&self, state: u32, key: u32) -> Register {
        self.registers[self.states.get(state, key) as usize]
    }

    fn set(&mut self, state: u32, key: u32, register: Register) -> u32 {
        self.states.set(state, key, self.registers.insert_full(register).0 as u32)
    }
}

fn uses(effects: &Effects<'_>, txns: &[Effect]) -> FxHashMap<Version, Use> {
    let mut uses = FxHashMap::default();
    let unused =
        |version| Use { writers: u32::from(effects.key(version) == version), ..Use::default() };
    for txn in txns {
        for &version in &txn.writes {
            uses.entry(version).or_insert(unused(version)).writers += 1;
        }
        for &version in &txn.reads {
            let usage = uses.entry(version).or_insert(unused(version));
            usage.may_be_read |= txn.end == NEVER;
            if txn.end != NEVER {
                usage.readers += 1;
                usage.last_read = usage.last_read.max(txn.start);
                usage.first_read = Some(usage.first_read.unwrap_or(NEVER).min(txn.end));
            }
        }
    }
    uses
}

/// Sound: a transaction in doubt that alone wrote what was read had happened when that read ended.
fn deadline(txn: &Effect, uses: &FxHashMap<Version, Use>) -> u32 {
    let sole = txn.writes.iter().map(|version| &uses[version]).filter(|usage| usage.writers == 1);
    let first_read = sole.filter_map(|usage| usage.first_read).min();
    first_read.filter(|&end| txn.end == NEVER && end > txn.start).unwrap_or(txn.end)
}

impl Access {
    /// What the key holds after this, if this is possible while it holds `before`.
    fn apply(&self, before: Register) -> Option<Register> {
        let mut now = before;
        if self.read.is_some_and(|version| version != before.version) {
            return None;
        } else if self.read.is_some() && before.owed > 0 {
            now.owed -= 1;
            now.version = if now.owed == 0 { NONE } else { now.version };
        }
        let Some(left) = self.write else { return Some(now) };
        let writes = now.writes + left.writes;
        (now.owed == 0 && now.writes >= self.awaits).then_some(Register { writes, ..left })
    }
}

impl Machine for Registers {
    type State = u32;

    fn initial(&self) -> u32 {
        self.initial
    }

    fn step(&mut self, &state: &u32, operation: u32, next: &mut Vec<u32>) {
        let accesses = std::mem::take(&mut self.accesses[operation as usize]);
        // Looking first keeps the states of steps that fail out of the trie.
        if accesses.iter().all(|access| access.apply(self.get(state, access.key)).is_some()) {
            next.extend(accesses.iter().try_fold(state, |state, access| {
                let register = access.apply(self.get(state, access.key))?;
                Some(self.set(state, access.key, register))
            }));
        }
        self.accesses[operation as usize] = accesses;
    }

    fn memory(&self) -> usize {
        self.states.memory() + self.registers.capacity() * 5 * size_of::<usize>()
    }
}

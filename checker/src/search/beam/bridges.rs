//! Finds *bridges*: updates in a row that take the register to a value that an operation expects.
//!
//! A bridge is cas of unknown outcome, after perhaps one write. The complete search tries every
//! such update that fits, and there may be thousands. This goes back from the value that is
//! wanted, cheapest first, as Dijkstra's algorithm does.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::prices::PLENTIFUL_WRITE;
use super::world::World;
use crate::register::{NONE, Op};
use crate::search::config::{Config, Effect, Origin};

/// How many values one search goes back through, before the beam is widened.
const MAX_VALUES: usize = 16;

/// An update, and the rest of the way from there to the goal.
struct Link {
    effect: Effect,
    /// The price of it and all the rest.
    price: i64,
    next: u32,
}

pub(super) struct Bridges {
    links: Vec<Link>,
    /// The first link of each bridge that was found.
    pub(super) found: Vec<u32>,
    /// Prices, the values from which the goal has that price, and their first links. A write leads
    /// there from any value, which is [`NONE`].
    queue: BinaryHeap<Reverse<(i64, u32, u32)>>,
    /// For each value, the number of the last search that reached it.
    reached: Vec<u64>,
    searches: u64,
}

impl Bridges {
    pub(super) fn new(values: usize) -> Self {
        let (links, found, queue) = Default::default();
        Bridges { links, found, queue, reached: vec![0; values], searches: 0 }
    }

    /// Finds the cheapest bridge to `goal` that starts with a write of unknown outcome, and any that
    /// are cheaper still. Returns the work done.
    pub(super) fn search<const W: usize>(
        &mut self,
        world: &mut World<'_, '_, W>,
        config: &Config<W>,
        goal: u32,
    ) -> usize {
        self.searches += 1;
        self.links.clear();
        self.found.clear();
        self.queue.clear();
        self.queue.push(Reverse((0, goal, NONE)));
        let (mut values_left, mut has_open_write) = (MAX_VALUES << (2 * world.level), false);
        while let Some(Reverse((price, value, next))) = self.queue.pop() {
            if value == NONE {
                self.found.push(next);
                break;
            }
            if std::mem::replace(&mut self.reached[value as usize], self.searches) == self.searches
            {
                continue;
            }
            if value == config.value {
                self.found.push(next);
                continue;
            }
            if values_left == 0 {
                continue;
            }
            values_left -= 1;
            if let Some(effect) = open_write(world, config, value).filter(|_| !has_open_write) {
                // Without a cas of unknown outcome, it is an ordinary move.
                if next != NONE {
                    has_open_write = true;
                    self.found.push(self.links.len() as u32);
                    self.links.push(Link { effect, price, next });
                }
            }
            let write = world.unknown.write_of(value).filter(|_| !config.must_build);
            let cost = write.and_then(|kind| self.link(world, config, kind, price, next));
            // The longer the history, the more cas there are to go through. But so are there more
            // writes, and then only a cas from the present value is worth a look.
            if world.level == 0 && cost.is_some_and(|cost| cost <= PLENTIFUL_WRITE) {
                let direct = Op { expects: config.value, writes: value, ..Op::START };
                world.unknown.kind_of(&direct).map(|it| self.link(world, config, it, price, next));
                continue;
            }
            for at in 0..world.unknown.writing(value).len() {
                let kind = world.unknown.writing(value)[at];
                if !world.unknown.kinds[kind as usize].op.is_write() {
                    self.link(world, config, kind, price, next);
                }
            }
        }
        1 + self.links.len() / 8
    }

    /// Queues the way that puts an update of `kind` before `next`, whose price is `rest`. Returns
    /// the price of the update, if one is left.
    fn link<const W: usize>(
        &mut self,
        world: &mut World<'_, '_, W>,
        config: &Config<W>,
        kind: u32,
        rest: i64,
        next: u32,
    ) -> Option<i64> {
        let (index, price) = world.quote(config, kind)?;
        let op = world.unknown.kinds[kind as usize].op;
        let effect = Effect { origin: Origin::Unknown { kind }, index, value: Some(op.writes) };
        let from = if op.is_write() { NONE } else { op.expects };
        self.queue.push(Reverse((rest + price, from, self.links.len() as u32)));
        self.links.push(Link { effect, price: rest + price, next });
        Some(price)
    }

    pub(super) fn price(&self, bridge: u32) -> i64 {
        self.links[bridge as usize].price
    }

    /// The updates of `bridge`, in order.
    pub(super) fn effects(&self, bridge: u32) -> impl Iterator<Item = Effect> {
        let link = |id: u32| self.links.get(id as usize);
        std::iter::successors(link(bridge), move |it| link(it.next)).map(|it| it.effect)
    }
}

/// Of the open writes of `value` that can come next, the one that ends first.
fn open_write<const W: usize>(
    world: &World<'_, '_, W>,
    config: &Config<W>,
    value: u32,
) -> Option<Effect> {
    let (cursor, mut first) = (world.cursor, None);
    (cursor.erasable & !config.spent).for_each(|slot| {
        let op = cursor.at(slot).op;
        if op.writes == value && first.is_none_or(|first| op.end < cursor.at(first).op.end) {
            first = Some(slot);
        }
    });
    let slot = first.filter(|_| !config.must_build)?;
    Some(Effect { origin: Origin::Open { slot }, index: cursor.at(slot).index, value: Some(value) })
}

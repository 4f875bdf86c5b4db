//! One turn of the beam search: from the configurations that were kept, to the best that can pass
//! the next completion.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::bridges::Bridges;
use super::prices::CAS;
use super::score::Scorer;
use super::world::World;
use crate::probe::Shortcut;
use crate::register::NONE;
use crate::search::config::{Config, Effect, Origin};
use crate::search::mask::Mask;
use crate::search::moves::{Context, Moves};
use crate::search::problem::Problem;

/// How many tasks a turn may take for each place in the beam, once something has passed and before.
const TASKS_FOR_BETTER: usize = 4;
const TASKS_FOR_ANY: usize = 64;
/// The most work for one turn, and the most for each place in the beam on top of that. The limits
/// of time and memory are looked at only between turns.
const MAX_WORK: usize = 4096;
const MAX_WORK_EACH: usize = 256;
/// How many of the latest waiting configurations a newcomer is compared with.
const COMPARED: usize = 256;

/// A configuration in the beam.
#[derive(Clone, Copy)]
pub(super) struct Label<const W: usize> {
    pub(super) config: Config<W>,
    /// The prices of the updates of unknown outcome that it has used.
    pub(super) cost: i64,
    /// The last [`Step`] on the way to it.
    pub(super) step: u32,
}

/// An update on the way to a configuration that was kept.
pub(super) struct Step {
    pub(super) parent: u32,
    pub(super) turn: u32,
    pub(super) index: u32,
    /// What the register then held, or [`NONE`] if the update slipped in before the last write.
    pub(super) value: u32,
}

struct Candidate<const W: usize> {
    label: Label<W>,
    /// Its cost and what it still owes. Lower is better.
    score: i64,
    /// The open operations that only an update of unknown outcome can still serve.
    stranded: Mask<W>,
    /// The candidate that it came from and how, until that is recorded as a [`Step`].
    source: Option<(u32, Effect)>,
}

/// What is left to try from a candidate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Bridges,
    CertainMoves,
}

pub(super) struct Turn<const W: usize> {
    moves: Moves,
    scorer: Scorer<W>,
    bridges: Bridges,
    candidates: Vec<Candidate<W>>,
    /// The best candidates that have settled the target, the best first, and how many to keep.
    passed: Vec<u32>,
    width: usize,
    /// The candidates that have not.
    waiting: Vec<u32>,
    /// Each task with the score that it promises.
    tasks: BinaryHeap<(Reverse<i64>, Task, u32)>,
    /// Where the counts of this turn's candidates start.
    mark: usize,
    goals: Vec<(u32, bool)>,
    effects: Vec<Effect>,
    unrecorded: Vec<(u32, Effect)>,
}

impl<const W: usize> Turn<W> {
    pub(super) fn new(problem: &Problem<'_>) -> Self {
        Turn {
            moves: Moves::default(),
            scorer: Scorer::new(problem),
            bridges: Bridges::new(problem.values),
            candidates: Vec::new(),
            passed: Vec::new(),
            width: 0,
            waiting: Vec::new(),
            tasks: BinaryHeap::new(),
            mark: 0,
            goals: Vec::new(),
            effects: Vec::new(),
            unrecorded: Vec::new(),
        }
    }

    /// Looks for the `width` best ways past the next completion. Returns the work done.
    pub(super) fn expand(
        &mut self,
        world: &mut World<'_, '_, W>,
        labels: &[Label<W>],
        width: usize,
    ) -> usize {
        (self.width, self.mark, self.moves.horizon) = (width, world.unknown.counts.mark(), 0);
        self.candidates.clear();
        self.passed.clear();
        self.waiting.clear();
        self.tasks.clear();
        self.scorer.prepare(world);
        labels.iter().for_each(|&label| self.offer(world, label, None));
        let (mut work, mut done) = (0, 0);
        while let Some((Reverse(promise), task, from)) = self.tasks.pop() {
            let allowed = if self.passed.is_empty() { TASKS_FOR_ANY } else { TASKS_FOR_BETTER };
            let worst = self.passed.get(width - 1).map(|&id| self.candidates[id as usize].score);
            let is_overdue = work + self.candidates.len() > MAX_WORK + MAX_WORK_EACH * width;
            if done >= allowed * width || is_overdue || worst.is_some_and(|worst| worst <= promise)
            {
                break;
            }
            done += 1;
            match task {
                Task::CertainMoves => self.try_certain_moves(world, from),
                Task::Bridges => work += self.try_bridges(world, from),
            }
        }
        work + self.candidates.len()
    }

    fn try_certain_moves(&mut self, world: &mut World<'_, '_, W>, from: u32) {
        let (config, cursor) = (self.candidates[from as usize].label.config, world.cursor);
        let (problem, unknown) = (&mut *world.problem, &*world.unknown);
        self.moves.certain(Context { config: &config, cursor, problem, unknown });
        for at in 0..self.moves.list.len() {
            let next = self.moves.list[at];
            // A write that only a cas of unknown outcome can use is tried as part of a bridge.
            let mut is_useful = !next.is_detour();
            (cursor.swaps & !config.spent).for_each(|slot| {
                is_useful |= Some(cursor.at(slot).op.expects) == next.effect.value
            });
            if is_useful {
                let label = self.after(world, from, next.effect, 0);
                self.offer(world, label, Some((from, next.effect)));
            }
        }
    }

    /// Tries bridges to what the target and the stranded operations expect, or after a dead end,
    /// all that are waiting. Returns the work done.
    fn try_bridges(&mut self, world: &mut World<'_, '_, W>, from: u32) -> usize {
        let Candidate { label: Label { config, .. }, stranded, .. } =
            self.candidates[from as usize];
        let cursor = world.cursor;
        let observers = (cursor.reads | cursor.swaps) & !config.settled(cursor);
        let mut waiting = if world.level > 1 { observers } else { stranded };
        waiting.insert_if(cursor.target, observers.has(cursor.target));
        self.goals.clear();
        // A write for any other read can wait until that read is due.
        waiting.for_each(|slot| {
            let can_wait = slot != cursor.target && cursor.reads.has(slot);
            self.goals.push((cursor.at(slot).op.expects, can_wait));
        });
        self.goals.sort_unstable();
        self.goals.dedup_by_key(|goal| goal.0);
        self.goals.retain(|goal| goal.0 != config.value);

        let mut work = 0;
        for at in 0..self.goals.len() {
            let (goal, can_wait) = self.goals[at];
            work += self.bridges.search(world, &config, goal);
            for at in 0..self.bridges.found.len() {
                let bridge = self.bridges.found[at];
                self.effects.clear();
                self.effects.extend(self.bridges.effects(bridge));
                let is_write = world.problem.ops[self.effects[0].index as usize].is_write();
                if !(can_wait && is_write && self.effects.len() == 1) {
                    self.cross(world, from, self.bridges.price(bridge));
                }
            }
        }
        self.try_slip(world, from);
        work
    }

    /// Tries to serve the target with a write of unknown outcome just before the last write.
    fn try_slip(&mut self, world: &mut World<'_, '_, W>, from: u32) {
        let (config, cursor) = (self.candidates[from as usize].label.config, world.cursor);
        let target = cursor.at(cursor.target).op;
        let write = target.is_read().then(|| world.unknown.write_of(target.expects)).flatten();
        let Some((kind, (index, price))) =
            write.and_then(|it| Some((it, world.quote(&config, it)?)))
        else {
            return;
        };
        let op = world.problem.ops[index as usize];
        let (problem, unknown) = (&mut *world.problem, &*world.unknown);
        if (Context { config: &config, cursor, problem, unknown }).can_slip_for_target(&op, index) {
            let effect = Effect { origin: Origin::Unknown { kind }, index, value: None };
            let label = self.after(world, from, effect, price);
            self.offer(world, label, Some((from, effect)));
        }
    }

    /// Applies `effects` one after another, and offers only the result.
    fn cross(&mut self, world: &mut World<'_, '_, W>, mut from: u32, price: i64) {
        let last = self.effects.len() - 1;
        for at in 0..last {
            world.problem.note(Shortcut::LongBridge);
            let label = self.after(world, from, self.effects[at], 0);
            let source = Some((from, self.effects[at]));
            from = self.candidates.len() as u32;
            self.candidates.push(Candidate { label, score: 0, stranded: Mask::EMPTY, source });
        }
        let label = self.after(world, from, self.effects[last], price);
        self.offer(world, label, Some((from, self.effects[last])));
    }

    fn after(&self, world: &mut World<'_, '_, W>, from: u32, next: Effect, price: i64) -> Label<W> {
        let mut label = self.candidates[from as usize].label;
        label.config.apply(next, world.cursor, world.problem, world.unknown);
        label.cost += price;
        label
    }

    /// Takes `label` up, unless one that is as good has cost no more.
    fn offer(
        &mut self,
        world: &mut World<'_, '_, W>,
        label: Label<W>,
        source: Option<(u32, Effect)>,
    ) {
        let Turn { candidates, passed, waiting, .. } = self;
        let beats = |ours: &Label<W>, theirs: &Label<W>| {
            ours.cost <= theirs.cost && ours.config.is_as_good_as(&theirs.config)
        };
        let has_passed = label.config.settled(world.cursor).has(world.cursor.target);
        let rivals = if has_passed {
            &passed[..]
        } else {
            &waiting[waiting.len().saturating_sub(COMPARED)..]
        };
        if rivals.iter().any(|&id| beats(&candidates[id as usize].label, &label)) {
            return;
        }
        let (owed, stranded) = self.scorer.score(world, &label.config);
        let (id, score) = (candidates.len() as u32, label.cost + owed);
        candidates.push(Candidate { label, score, stranded, source });
        if has_passed {
            passed.retain(|&id| !beats(&label, &candidates[id as usize].label));
            passed.insert(passed.partition_point(|&id| candidates[id as usize].score <= score), id);
            passed.truncate(self.width);
            return;
        }
        waiting.push(id);
        // The step that settles the target may well lower the score.
        let promise = score - CAS;
        self.tasks.push((Reverse(promise), Task::CertainMoves, id));
        if !world.unknown.kinds.is_empty() {
            // The score includes the price of serving the stranded.
            let price = if stranded == Mask::EMPTY { 2 * CAS } else { 0 };
            self.tasks.push((Reverse(promise + price), Task::Bridges, id));
        }
    }

    /// Replaces `labels` with those that passed and records their steps, unless none did.
    pub(super) fn commit(
        &mut self,
        world: &mut World<'_, '_, W>,
        labels: &mut Vec<Label<W>>,
        steps: &mut Vec<Step>,
    ) -> bool {
        // Most counts belong to candidates that are dropped. The others are made again.
        world.unknown.counts.truncate(self.mark);
        if !self.passed.is_empty() {
            labels.clear();
        }
        for at in 0..self.passed.len() {
            labels.push(self.record(world, self.passed[at], steps));
        }
        !self.passed.is_empty()
    }

    /// Records the steps to the candidate `id` that are not recorded yet.
    fn record(&mut self, world: &mut World<'_, '_, W>, id: u32, steps: &mut Vec<Step>) -> Label<W> {
        let mut at = id;
        while let Some((from, effect)) = self.candidates[at as usize].source.take() {
            self.unrecorded.push((std::mem::replace(&mut at, from), effect));
        }
        let Label { config: Config { mut used, .. }, mut step, .. } =
            self.candidates[at as usize].label;
        while let Some((at, Effect { origin, index, value })) = self.unrecorded.pop() {
            if let Origin::Unknown { kind } = origin {
                used = world.unknown.counts.add(used, kind);
            }
            let parent = std::mem::replace(&mut step, steps.len() as u32);
            steps.push(Step {
                parent,
                turn: world.cursor.turn,
                index,
                value: value.unwrap_or(NONE),
            });
            let label = &mut self.candidates[at as usize].label;
            (label.config.used, label.step) = (used, step);
        }
        self.candidates[id as usize].label
    }

    /// The last position that this turn looked ahead to, to rule a move out.
    pub(super) fn horizon(&self) -> u32 {
        self.moves.horizon
    }

    pub(super) fn memory(&self) -> usize {
        self.candidates.capacity() * size_of::<Candidate<W>>()
    }
}

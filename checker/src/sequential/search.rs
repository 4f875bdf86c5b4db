//! The search for a legal order of any object's operations.
//!
//! It is that of Wing and Gong, with Lowe's memory of where it has been (*Testing for
//! Linearizability*). The *turn* is the first operation, in order of completion, that has no place
//! yet, and whatever began before that one ended may come next. So the placed operations are told by
//! the turn and a bit for each that is open then, however long the history is.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHasher};

use crate::budget::{Meter, size_of_numbered};
use crate::register::{NEVER, NONE};

/// How many steps pass between two looks at the limits.
const STRIDE: usize = 1024;

/// The steps after which a search gives up if another part of the history is invalid.
const PATIENCE: usize = 1_000_000;

/// How many turns count as soon, for an operation of unknown outcome.
const PROMPTLY: usize = 32;

/// Why a search stops once it has taken the steps that it was given.
pub(crate) const OUT_OF_EFFORT: &str = "the limit of effort was reached";

/// A sequential object whose operations are numbered.
pub(crate) trait Machine {
    type State: Clone + Eq + Hash;

    fn initial(&self) -> Self::State;

    /// Adds to `next` each state that `operation` may leave.
    fn step(&mut self, state: &Self::State, operation: u32, next: &mut Vec<Self::State>);

    /// The bytes that it holds besides its states.
    fn memory(&self) -> usize {
        0
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub(crate) operation: u32,
    pub(crate) start: u32,
    /// `NEVER` if the outcome is unknown.
    pub(crate) end: u32,
    /// The same for operations that have the same effect.
    pub(crate) class: u32,
    /// Whether taking it as soon as it fits can rule out no order, as with a read.
    pub(crate) is_harmless: bool,
    /// Whether it may also have had no effect, though it ended.
    pub(crate) is_optional: bool,
}

pub(crate) enum Answer<S> {
    Valid,
    Invalid(DeadEnd<S>),
    Stopped { why: &'static str, obstacle: u32 },
}

pub(crate) struct DeadEnd<S> {
    /// The first operation, in order of completion, that no legal order takes in.
    pub(crate) obstacle: u32,
    /// A legal order of all that completed before it, with the state after each operation.
    pub(crate) path: Vec<(u32, S)>,
}

/// How a search takes operations of unknown outcome. They cost it the most, and the other ways
/// than the true one can each give one of the two answers far sooner.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unknowns {
    /// Each happens once at any later time, or never.
    Exact,
    /// Each happens soon or never. An order that is found this way is a true one.
    Prompt,
    /// Each happens any number of times. If there is no order this way, there is none.
    Repeatable,
}

/// Looks for an order of `spans`, which are in order of start, for up to `effort` steps.
pub(crate) fn search<M: Machine>(
    spans: &[Span],
    machine: &mut M,
    unknowns: Unknowns,
    effort: usize,
    meter: &mut Meter<'_>,
) -> Answer<M::State> {
    let answer = Search::new(spans, machine, unknowns).run(effort, meter);
    meter.release();
    answer
}

/// A point that the search has reached. Its open operations that have a place are in `masks`.
struct Node<S> {
    state: S,
    turn: u32,
    /// Where in `draws` its bits start: one for each operation of unknown outcome that it has used.
    drawn: usize,
    parent: u32,
    /// The span that led here.
    span: u32,
    /// The node before it with the same hash.
    next: u32,
}

/// A node on the present path.
struct Frame {
    node: u32,
    next: Candidates,
    /// The span whose states are pending, from `pending_from` on.
    span: u32,
    pending_from: usize,
}

/// Which spans a frame has yet to try.
#[derive(Clone, Copy)]
enum Candidates {
    All,
    /// Those that ended, from this one on, and then those of unknown outcome.
    Ended(u32),
    /// This many classes of unknown outcome, the latest first.
    Unknown(usize),
}

/// Equal operations of unknown outcome.
///
/// Sound: none has to end, so any order can use the earliest in place of a later one.
struct Class {
    spans: Vec<u32>,
    used: usize,
}

pub(super) struct Search<'a, M: Machine> {
    spans: &'a [Span],
    machine: &'a mut M,
    unknowns: Unknowns,
    /// The spans that ended, in that order.
    by_end: Vec<u32>,
    /// For a span that ended, a bit that no overlapping one has. For another, a bit of its own.
    bits: Vec<u32>,
    is_placed: Vec<bool>,
    has_harmless: bool,
    /// The spans that ended and have no place, linked both ways in order of start. The last entry
    /// is the head.
    links: Vec<[u32; 2]>,
    classes: Vec<Class>,
    /// For each span of unknown outcome, its entry in `classes`.
    class_of: FxHashMap<u32, usize>,
    nodes: Vec<Node<M::State>>,
    masks: Bits,
    draws: Bits,
    visited: FxHashMap<u64, u32>,
    stack: Vec<Frame>,
    pending: Vec<M::State>,
    furthest: u32,
    steps: usize,
    state_bytes: usize,
}

/// Sets of one width, side by side.
struct Bits {
    words: Vec<u64>,
    width: usize,
}

impl Bits {
    fn new(bits: usize) -> Self {
        Bits { words: vec![0; bits.div_ceil(64)], width: bits.div_ceil(64) }
    }

    fn at(&self, start: usize) -> &[u64] {
        &self.words[start..start + self.width]
    }

    /// Adds a copy of the set at `start`, and returns where that is.
    fn copy(&mut self, start: usize) -> usize {
        self.words.extend_from_within(start..start + self.width);
        self.words.len() - self.width
    }

    fn flip(&mut self, start: usize, bit: u32) {
        self.words[start + bit as usize / 64] ^= 1 << (bit % 64);
    }
}

impl<'a, M: Machine> Search<'a, M> {
    pub(super) fn new(spans: &'a [Span], machine: &'a mut M, unknowns: Unknowns) -> Self {
        let head = spans.len() as u32;
        let mut by_end: Vec<_> = (0..head).filter(|&at| spans[at as usize].end != NEVER).collect();
        let mut links = vec![[head; 2]; spans.len() + 1];
        let mut last = head;
        for &at in by_end.iter().chain([&head]) {
            (links[last as usize][1], links[at as usize][0], last) = (at, last, at);
        }
        by_end.sort_by_key(|&at| spans[at as usize].end);
        let (mut bits, mut free, mut width) = (vec![0; spans.len()], Vec::new(), 0);
        let (mut classes, mut numbers) = (Vec::<Class>::new(), FxHashMap::default());
        let (mut class_of, mut ended) = (FxHashMap::default(), by_end.iter().peekable());
        for (span, at) in spans.iter().zip(0..) {
            while let Some(&done) = ended.next_if(|&&it| spans[it as usize].end < span.start) {
                free.push(bits[done as usize]);
            }
            if span.end != NEVER {
                width += u32::from(free.is_empty());
                bits[at as usize] = free.pop().unwrap_or(width - 1);
                continue;
            }
            let class = if unknowns == Unknowns::Prompt { at } else { span.class };
            let number = *numbers.entry(class).or_insert(classes.len());
            classes.resize_with(numbers.len(), || Class { spans: Vec::new(), used: 0 });
            classes[number].spans.push(at);
            bits[at as usize] = class_of.len() as u32;
            class_of.insert(at, number);
        }
        let mut nodes = Vec::with_capacity(spans.len() + 1);
        let state = machine.initial();
        nodes.push(Node { state, turn: 0, drawn: 0, parent: 0, span: NONE, next: NONE });
        Search {
            spans,
            machine,
            unknowns,
            by_end,
            bits,
            is_placed: vec![false; spans.len()],
            has_harmless: spans.iter().any(|span| span.is_harmless),
            links,
            classes,
            nodes,
            masks: Bits::new(width as usize),
            draws: Bits::new(class_of.len()),
            class_of,
            visited: FxHashMap::with_capacity_and_hasher(spans.len(), Default::default()),
            stack: vec![Frame { node: 0, next: Candidates::All, span: NONE, pending_from: 0 }],
            pending: Vec::new(),
            furthest: 0,
            steps: 0,
            state_bytes: 0,
        }
    }

    /// Goes on until it has taken `effort` steps in all.
    pub(super) fn run(&mut self, effort: usize, meter: &mut Meter<'_>) -> Answer<M::State> {
        let mut look_at = effort.min(self.steps + STRIDE);
        while let Some(frame) = self.stack.last() {
            let turn = self.nodes[frame.node as usize].turn as usize;
            if turn == self.by_end.len() {
                return Answer::Valid;
            }
            if self.steps >= look_at {
                look_at = effort.min(self.steps + STRIDE);
                meter.reach(turn);
                let is_needless = self.steps > PATIENCE && meter.is_decided();
                let why = (meter.check(self.memory()).err())
                    .or(is_needless.then_some("another key was found invalid"))
                    .or((self.steps >= effort).then_some(OUT_OF_EFFORT));
                if let Some(why) = why {
                    return Answer::Stopped { why, obstacle: self.obstacle() };
                }
            }
            self.advance();
        }
        let link = |&at: &u32| Some(self.nodes[at as usize].parent);
        let nodes = std::iter::successors(Some(self.furthest), link).take_while(|&at| at != 0);
        let step =
            |node: &Node<M::State>| (self.spans[node.span as usize].operation, node.state.clone());
        let mut path: Vec<_> = nodes.map(|at| step(&self.nodes[at as usize])).collect();
        path.reverse();
        Answer::Invalid(DeadEnd { obstacle: self.obstacle(), path })
    }

    /// Whether it is too late at `node` to try the class numbered `class`, and so any before it.
    fn is_too_late(&self, node: u32, class: usize) -> bool {
        let long_ago = (self.nodes[node as usize].turn as usize).checked_sub(PROMPTLY);
        let start = self.spans[self.classes[class].spans[0] as usize].start;
        self.unknowns == Unknowns::Prompt
            && long_ago.is_some_and(|turn| start < self.spans[self.by_end[turn] as usize].end)
    }

    fn obstacle(&self) -> u32 {
        let turn = self.nodes[self.furthest as usize].turn;
        self.spans[self.by_end[turn as usize] as usize].operation
    }

    fn memory(&self) -> usize {
        size_of_numbered(&self.nodes)
            + 8 * (self.masks.words.len() + self.draws.words.len() + 3 * self.visited.capacity())
            + self.state_bytes
            + self.machine.memory()
    }

    /// Goes one node deeper, or tries one more span, or backs out.
    fn advance(&mut self) {
        let Some(&Frame { node, next, span, pending_from }) = self.stack.last() else { return };
        if self.pending.len() > pending_from
            && let Some(state) = self.pending.pop()
        {
            return self.enter(node, span, state);
        }
        let deadline =
            self.spans[self.by_end[self.nodes[node as usize].turn as usize] as usize].end;
        let (span, next) = match next {
            Candidates::All => match self.harmless(node, deadline) {
                Some(span) => (span, Candidates::Unknown(0)),
                None => (NONE, Candidates::Ended(self.first())),
            },
            Candidates::Ended(span) if self.has_begun(span, deadline) => {
                self.try_unless_outranked(node, span, deadline);
                (span, Candidates::Ended(self.links[span as usize][1]))
            }
            Candidates::Ended(_) => {
                let has_begun = |class: &Class| self.has_begun(class.spans[0], deadline);
                (NONE, Candidates::Unknown(self.classes.partition_point(has_begun)))
            }
            Candidates::Unknown(left) if left == 0 || self.is_too_late(node, left - 1) => {
                self.stack.pop();
                return self.set_placed(self.nodes[node as usize].span, false);
            }
            Candidates::Unknown(left) => {
                let Class { spans, used } = &self.classes[left - 1];
                let span = spans.get(*used).copied().unwrap_or(NONE);
                self.steps += 1;
                if self.has_begun(span, deadline) {
                    self.try_unless_outranked(node, span, deadline);
                }
                (span, Candidates::Unknown(left - 1))
            }
        };
        if let Some(frame) = self.stack.last_mut() {
            (frame.span, frame.next) = (span, next);
        }
    }

    fn first(&self) -> u32 {
        self.links[self.spans.len()][1]
    }

    fn has_begun(&self, span: u32, deadline: u32) -> bool {
        self.spans.get(span as usize).is_some_and(|span| span.start < deadline)
    }

    /// Makes the states that `span` leads to pending, and returns whether there are any.
    fn try_span(&mut self, node: u32, span: u32) -> bool {
        let (state, before) = (&self.nodes[node as usize].state, self.pending.len());
        let Span { operation, is_optional, .. } = self.spans[span as usize];
        self.steps += 1;
        if is_optional {
            self.pending.push(state.clone());
        }
        self.machine.step(state, operation, &mut self.pending);
        self.pending.len() > before
    }

    /// A harmless span that fits now, which is then the only one worth trying.
    fn harmless(&mut self, node: u32, deadline: u32) -> Option<u32> {
        let mut span = self.first();
        while self.has_harmless && self.has_begun(span, deadline) {
            if self.spans[span as usize].is_harmless && self.try_span(node, span) {
                return Some(span);
            }
            span = self.links[span as usize][1];
        }
        None
    }

    /// Sound: of two equal operations that may both come next, any order can take the one that
    /// ends sooner first.
    fn try_unless_outranked(&mut self, node: u32, span: u32, deadline: u32) {
        let (ours, before) = (self.spans[span as usize], self.pending.len());
        if ours.is_harmless && ours.end != NEVER || !self.try_span(node, span) || ours.is_optional {
            return;
        }
        let mut other = self.first();
        while self.has_begun(other, deadline) {
            let theirs = &self.spans[other as usize];
            if theirs.class == ours.class && theirs.end < ours.end && !theirs.is_optional {
                return self.pending.truncate(before);
            }
            other = self.links[other as usize][1];
        }
    }

    fn set_placed(&mut self, span: u32, is_placed: bool) {
        let Some(Span { end, .. }) = self.spans.get(span as usize) else { return };
        if *end == NEVER {
            let class = &mut self.classes[self.class_of[&span]];
            let uses = usize::from(self.unknowns != Unknowns::Repeatable);
            class.used = if is_placed { class.used + uses } else { class.used - uses };
            return;
        }
        let [before, after] = self.links[span as usize];
        self.is_placed[span as usize] = is_placed;
        self.links[before as usize][1] = if is_placed { after } else { span };
        self.links[after as usize][0] = if is_placed { before } else { span };
    }

    /// Goes from `parent` by `span` to `state`, unless the search has been somewhere as good.
    ///
    /// Sound: a node that differs only in having used fewer operations of unknown outcome can
    /// follow any order that completes this one.
    fn enter(&mut self, parent: u32, span: u32, state: M::State) {
        let Node { mut turn, mut drawn, .. } = self.nodes[parent as usize];
        let (mask, draws_before) =
            (self.masks.copy(parent as usize * self.masks.width), self.draws.words.len());
        if self.spans[span as usize].end == NEVER {
            if self.unknowns != Unknowns::Repeatable {
                drawn = self.draws.copy(drawn);
                self.draws.flip(drawn, self.bits[span as usize]);
            }
        } else {
            self.masks.flip(mask, self.bits[span as usize]);
            let is_placed = |it: &&u32| **it == span || self.is_placed[**it as usize];
            while let Some(&passed) = self.by_end.get(turn as usize).filter(is_placed) {
                self.masks.flip(mask, self.bits[passed as usize]);
                turn += 1;
            }
        }
        let mut scales = Scales::default();
        state.hash(&mut scales);
        (turn, self.masks.at(mask)).hash(&mut scales.hasher);
        let head = self.visited.entry(scales.finish()).or_insert(NONE);
        let mut at = *head;
        while let Some(old) = self.nodes.get(at as usize) {
            let mut draws = self.draws.at(old.drawn).iter().zip(self.draws.at(drawn));
            self.steps += 1;
            if old.turn == turn
                && draws.all(|(theirs, ours)| theirs & !ours == 0)
                && self.masks.at(at as usize * self.masks.width) == self.masks.at(mask)
                && old.state == state
            {
                self.masks.words.truncate(mask);
                return self.draws.words.truncate(draws_before);
            }
            at = old.next;
        }
        let node = self.nodes.len() as u32;
        let next = std::mem::replace(head, node);
        self.nodes.push(Node { state, turn, drawn, parent, span, next });
        // A collection on the heap usually has room to spare, and a header.
        self.state_bytes +=
            if std::mem::needs_drop::<M::State>() { 2 * scales.bytes + 16 } else { 0 };
        if turn > self.nodes[self.furthest as usize].turn {
            self.furthest = node;
        }
        self.set_placed(span, true);
        let pending_from = self.pending.len();
        self.stack.push(Frame { node, next: Candidates::All, span: NONE, pending_from });
    }
}

/// Hashes a state and weighs it: what it feeds to a hasher is about what it holds.
#[derive(Default)]
struct Scales {
    hasher: FxHasher,
    bytes: usize,
}

impl Hasher for Scales {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.bytes += bytes.len();
        self.hasher.write(bytes);
    }

    fn finish(&self) -> u64 {
        self.hasher.finish()
    }
}

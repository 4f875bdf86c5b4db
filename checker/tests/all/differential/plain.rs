//! Linearization as Wing and Gong describe it: try each operation that may come next. It remembers
//! where it has failed, and has no rule for skipping anything else.

use std::collections::HashSet;

use quorate_checker::Model;

use crate::oracle::{Act, Op};

pub(super) struct Search<'a> {
    pub(super) ops: &'a [Op],
    pub(super) model: Model,
    /// Whether versions have no order.
    pub(super) is_opaque: bool,
    /// A bit for each operation that must take effect.
    pub(super) required: u64,
    /// What the register may hold at first.
    pub(super) starts: Vec<String>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    /// The operations that have taken effect, or no longer can.
    done: u64,
    value: String,
    version: i64,
    /// Each version with its parent and the end of its write, sorted.
    tree: Vec<(i64, i64, Option<usize>)>,
}

fn bits(ops: &[Op], has: impl Fn(&Op) -> bool) -> u64 {
    ops.iter().enumerate().map(|(index, op)| u64::from(has(op)) << index).sum()
}

impl<'a> Search<'a> {
    pub(super) fn new(ops: &'a [Op], model: Model) -> Self {
        let required = bits(ops, |op| op.end.is_some());
        Search { ops, model, is_opaque: false, required, starts: vec![String::new()] }
    }

    /// Makes every other operation optional.
    pub(super) fn requiring(self, is_named: impl Fn(&Op) -> bool) -> Self {
        Search { required: self.required & bits(self.ops, is_named), ..self }
    }

    pub(super) fn succeeds(&self) -> bool {
        let before: Vec<u64> =
            self.ops.iter().map(|op| bits(self.ops, |it| it.precedes(op))).collect();
        let start =
            |value: &String| State { done: 0, value: value.clone(), version: 0, tree: Vec::new() };
        let mut stack: Vec<State> = self.starts.iter().map(start).collect();
        let mut seen = HashSet::new();
        while let Some(state) = stack.pop() {
            if self.required & !state.done == 0 {
                return true;
            }
            for (index, op) in self.ops.iter().enumerate().rev() {
                if state.done >> index & 1 == 0 && before[index] & self.required & !state.done == 0
                {
                    let done = state.done | before[index] | 1 << index;
                    let next =
                        self.apply(op, &state).into_iter().map(|next| State { done, ..next });
                    stack.extend(next.filter(|next| seen.insert(next.clone())));
                }
            }
        }
        false
    }

    /// The states that `op` can lead to.
    fn apply(&self, op: &Op, state: &State) -> Vec<State> {
        let holding = |value: &str| vec![State { value: value.to_owned(), ..state.clone() }];
        let has_versions = matches!(self.model, Model::WeakCoverable | Model::StrongCoverable);
        match &op.act {
            Act::Read(found) if *found == state.value => holding(found),
            Act::Write(value) => holding(value),
            Act::Cas(expected, new) if *expected == state.value => holding(new),
            Act::Append(suffix) => holding(&self.shortened(state.value.clone() + suffix)),
            Act::Find { value, .. } if !has_versions && *value == state.value => holding(value),
            Act::Revise { value, .. } if !has_versions => holding(value),
            Act::Find { value, version, refused }
                if (value, *version) == (&state.value, state.version)
                    && *refused != Some(*version) =>
            {
                holding(value)
            }
            Act::Revise { value, revises, version } => {
                let versions = if op.end.is_some() { vec![*version] } else { self.unproduced() };
                let fitting =
                    versions.into_iter().filter(|&to| self.may_revise(op, *revises, to, state));
                let revised = |version| {
                    let mut tree = [&state.tree[..], &[(version, *revises, op.end)]].concat();
                    tree.sort_unstable();
                    State { done: 0, value: value.clone(), version, tree }
                };
                fitting.map(revised).collect()
            }
            _ => Vec::new(),
        }
    }

    /// With every append optional, the strings would be too many. So where a counterexample is
    /// checked, and only there, those that no read starts with are all one.
    fn shortened(&self, string: String) -> String {
        let is_whole = self.required == bits(self.ops, |op| op.end.is_some());
        let is_start = |op: &Op| matches!(&op.act, Act::Read(found) if found.starts_with(&string));
        if is_whole || self.ops.iter().any(is_start) { string } else { "?".to_owned() }
    }

    /// The versions that are mentioned, but that no successful write produced.
    fn unproduced(&self) -> Vec<i64> {
        let is_produced = |wanted: &i64| {
            let produces =
                |op: &Op| matches!(op.act, Act::Revise { version, .. } if version == *wanted);
            self.ops.iter().any(|op| op.end.is_some() && produces(op))
        };
        let mentioned = self.ops.iter().filter_map(|op| match op.act {
            Act::Find { version, .. } | Act::Revise { revises: version, .. } => Some(version),
            _ => None,
        });
        mentioned.filter(|version| !is_produced(version)).collect()
    }

    /// Definitions 1 to 5 of Nicolaou et al., for one more write.
    fn may_revise(&self, op: &Op, from: i64, to: i64, state: &State) -> bool {
        let parent = |version: &i64| state.tree.iter().find(|it| it.0 == *version).map(|it| it.1);
        let ancestors = |version| std::iter::successors(parent(&version), parent);
        let exists = |version| version == 0 || parent(&version).is_some();
        if !exists(from) || exists(to) || !self.is_opaque && from >= to {
            return false;
        }
        if self.model == Model::StrongCoverable {
            return from == state.version;
        }
        let depth = ancestors(from).count() + 1;
        state.tree.iter().all(|&(other, _, end)| {
            let is_earlier = end.is_some_and(|end| end < op.start);
            if self.is_opaque {
                return !is_earlier || ancestors(other).all(|ancestor| ancestor != from);
            }
            let by_depth = ancestors(other).count().cmp(&depth);
            (!is_earlier || other <= from) && (by_depth.is_eq() || by_depth == other.cmp(&to))
        })
    }
}

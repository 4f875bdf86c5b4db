//! Cuts a failing run down to the operations and steps that matter.
//!
//! Each candidate is played from the start and judged again, and is kept only if it breaks the
//! same property. Steps that a cut makes impossible fall away with it.

use quorate_history::{Operation, Version};

use crate::Result;
use crate::judge::{LIVENESS, judge};
use crate::run::Run;
use crate::step::SimStep;
use crate::world::World;

struct RunShrinker<'a> {
    best: Run<'a>,
    property: String,
}

/// `run` must fail. No one operation and no one step can be cut from the result.
pub(crate) fn shrink(run: Run<'_>) -> Result<Run<'_>> {
    let Some(violation) = judge(&run)?.violations.into_iter().next() else { return Ok(run) };
    let mut shrinker = RunShrinker { best: run, property: violation.property };
    if shrinker.property != LIVENESS {
        shrinker.attempt(|_, step| !matches!(step, SimStep::Settle { .. }));
    }
    loop {
        let before = size(&shrinker.best);
        shrinker.cut_operations();
        shrinker.cut_steps();
        if size(&shrinker.best) == before {
            return Ok(shrinker.best);
        }
    }
}

pub(crate) fn size(run: &Run<'_>) -> (usize, usize) {
    (run.world.ops.len(), run.script().count())
}

impl<'a> RunShrinker<'a> {
    /// Cuts operations singly and then in pairs: a write and the read of it often go only together.
    fn cut_operations(&mut self) {
        for op in (0..self.best.world.ops.len()).rev() {
            self.attempt(|_, step| step.op() != Some(op));
        }
        let ops = self.best.world.ops.len();
        for (first, second) in (0..ops.min(32)).flat_map(|j| (0..j).map(move |i| (i, j))) {
            self.attempt(|_, step| step.op().is_none_or(|op| op != first && op != second));
        }
    }

    fn cut_steps(&mut self) {
        let mut width = size(&self.best).1.next_power_of_two() / 4;
        while width > 1 {
            self.cut_spans(width);
            width /= 4;
        }
        self.cut_spans(1);
    }

    fn cut_spans(&mut self, width: usize) {
        for start in (0..size(&self.best).1).step_by(width).rev() {
            self.attempt(|place, _| !(start..start + width).contains(&place));
        }
    }

    /// Plays the steps that `keep` picks, as they are and then with open operations finished.
    fn attempt(&mut self, keep: impl Fn(usize, &SimStep) -> bool) {
        let mut run = self.replay(keep);
        if !self.adopt(&run) && !run.is_settled() && run.world.ops.len() < size(&self.best).0 {
            let _ = run.take(SimStep::SETTLE);
            run.steps.pop();
            self.adopt(&run);
        }
    }

    fn adopt(&mut self, run: &Run<'a>) -> bool {
        let fails = size(run) < size(&self.best)
            && judge(run).is_ok_and(|judgement| {
                judgement.violations.iter().any(|violation| violation.property == self.property)
            });
        if fails {
            self.best = run.clone();
        }
        fails
    }

    fn replay(&self, keep: impl Fn(usize, &SimStep) -> bool) -> Run<'a> {
        let old = &self.best.world;
        let mut run = Run::on(self.best.setup.clone(), old.clients.len());
        let mut renumbered = vec![None; old.ops.len()];
        for (_, step) in self.best.script().enumerate().filter(|(at, step)| keep(*at, step)) {
            let mut step = step.clone();
            if let SimStep::Invoke { op, client, operation } = &mut step {
                if run.world.clients[*client].call.is_some() {
                    continue;
                }
                rebind(operation, old, &renumbered, &run.world);
                renumbered[*op] = Some(run.world.ops.len());
            }
            if let Some(op) = step.op_mut() {
                let Some(number) = renumbered[*op] else { continue };
                *op = number;
            }
            if run.take(step.clone()).is_err()
                && let SimStep::Reply { op, round, server, .. } = step
                && let Some(reply) = run.world.newest_reply(op, round, server)
            {
                let _ = run.take(reply);
            }
        }
        run
    }
}

/// Versions change when operations go. An update revises what the operation that it learned its
/// version from now returns, or else the latest version that anyone has been told.
fn rebind(operation: &mut Operation, old: &World, renumbered: &[Option<usize>], new: &World) {
    let Operation::CvrWrite { revises, .. } = operation else { return };
    let version = |world: &World, op: usize| world.ops[op].response()?.version.clone();
    let mut sources =
        (0..old.ops.len()).filter(|&op| version(old, op).as_ref() == Some(revises)).peekable();
    if sources.peek().is_none() {
        return;
    }
    let learned = sources.find_map(|op| version(new, renumbered[op]?));
    let latest = || (0..new.ops.len()).filter_map(|op| version(new, op)).max();
    *revises = learned.or_else(latest).unwrap_or(Version::INITIAL);
}

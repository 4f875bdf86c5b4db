//! Every schedule of a small configuration, explored by `stateright`.
//!
//! The states are the simulator's own [`World`]s. Two count as one when their servers, clients and
//! messages agree, and their operations have the same results and the same real-time order.

mod state;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use indicatif::ProgressBar;
use quorate_backends::registry::Roles;
use quorate_checker::Verdict;
use quorate_workloads::Role;
use stateright::{Checker, Model, Property};

use crate::judge::safety;
use crate::run::Run;
use crate::setup::{Setup, client_roles};
use crate::step::SimStep;
use state::{SearchState, Transition};

/// No operation is followed past this round, unless it then cannot finish alone.
pub(crate) const MAX_ROUNDS: usize = 6;

/// What is explored.
#[derive(Clone)]
pub struct Scope {
    pub setup: Setup,
    /// For each client.
    pub operations: usize,
    /// Timeouts and restarts of clients, in all.
    pub client_faults: usize,
    /// Whether a reply may wait, rather than arrive at once or never.
    pub late_replies: bool,
    /// Seeds the workload.
    pub seed: u64,
}

/// In which order `stateright` goes through the states.
#[derive(Clone, Copy)]
pub(crate) enum Traversal {
    DepthFirst,
    BreadthFirst,
}

pub(crate) struct Coverage<'a> {
    pub(crate) states: usize,
    pub(crate) transitions: usize,
    pub(crate) failure: Option<Run<'a>>,
    /// Whether time ran out before the states did.
    pub(crate) timed_out: bool,
    /// Whether some operation was left at [`MAX_ROUNDS`].
    pub(crate) rounds_cut: bool,
    /// Why a history could not be decided.
    pub(crate) doubt: Option<String>,
}

struct Exploration {
    scope: Scope,
    deadline: Option<Instant>,
    /// Counts states.
    progress: ProgressBar,
    timed_out: AtomicBool,
    rounds_cut: AtomicBool,
    doubt: OnceLock<String>,
    failure: OnceLock<Vec<SimStep>>,
}

impl Scope {
    fn roles(&self) -> Vec<Role> {
        client_roles(self.setup.roles().unwrap_or(Roles { writers: 2, readers: 1 }))
    }

    /// Exactly what is explored, in a few lines.
    pub fn describe(&self) -> Vec<String> {
        let Scope { operations, client_faults, seed, .. } = self;
        let (workload, faults) = (self.setup.workload, self.setup.instance.faults);
        let replies = if self.late_replies { "at any later time" } else { "at once" };
        vec![
            format!(
                "operations: {operations} for each client, from workload {workload}, seed {seed}"
            ),
            "requests: each arrives at any time, any number of times, or never".to_owned(),
            format!("replies: each arrives {replies} or never; none after its round is over"),
            format!("servers: any number of restarts, and up to {faults} down for good"),
            format!("clients: may stop at any time; timeouts and restarts in all: {client_faults}"),
        ]
    }

    /// With more than one thread, which failure is found is a matter of luck.
    pub(crate) fn explore(
        &self,
        traversal: Traversal,
        threads: usize,
        deadline: Option<Instant>,
        progress: &ProgressBar,
    ) -> Coverage<'_> {
        let exploration = Exploration {
            scope: self.clone(),
            deadline,
            progress: progress.clone(),
            timed_out: false.into(),
            rounds_cut: false.into(),
            doubt: OnceLock::new(),
            failure: OnceLock::new(),
        };
        let builder = exploration.checker().threads(threads);
        match traversal {
            Traversal::DepthFirst => self.coverage(&builder.spawn_dfs().join()),
            Traversal::BreadthFirst => self.coverage(&builder.spawn_bfs().join()),
        }
    }

    fn coverage(&self, checker: &impl Checker<Exploration>) -> Coverage<'_> {
        let exploration = checker.model();
        let failure = exploration.failure.get().map(|steps| {
            let mut run = Run::new(&self.setup, self.roles().len());
            steps.iter().for_each(|step| run.take(step.clone()).expect("it was taken before"));
            run
        });
        Coverage {
            states: checker.unique_state_count(),
            transitions: checker.state_count() - 1,
            failure,
            timed_out: exploration.timed_out.load(Relaxed),
            rounds_cut: exploration.rounds_cut.load(Relaxed),
            doubt: exploration.doubt.get().cloned(),
        }
    }
}

impl Exploration {
    fn holds(&self, state: &SearchState) -> bool {
        let failure =
            if self.is_safe(state) { self.hang(state) } else { Some(state.run(&self.scope)) };
        failure.map(|run| self.failure.set(run.steps)).is_none()
    }

    /// Only a result can make a history invalid, so other states need no check.
    fn is_safe(&self, state: &SearchState) -> bool {
        if !state.has_new_result() {
            return true;
        }
        let (verdict, doubt) = match safety(&self.scope.setup, &state.world) {
            Ok(judgement) => (judgement.verdict, judgement.reason),
            Err(error) => (Verdict::Unknown, Some(error.to_string())),
        };
        if let Some(doubt) = doubt
            && state.world.ops.iter().any(|op| op.response().is_some())
        {
            let _ = self.doubt.set(doubt);
        }
        verdict != Verdict::Invalid
    }

    /// An operation can hang only by waiting for servers that may all be down, or by taking
    /// round after round. Either is tried out: those servers crash, and the run settles.
    fn hang(&self, state: &SearchState) -> Option<Run<'_>> {
        state.world.open().find_map(|op| {
            let awaited = state.world.awaited(op);
            let may_be_cut_off = awaited.len() <= self.scope.setup.instance.faults;
            if !may_be_cut_off && state.world.ops[op].rounds.len() <= MAX_ROUNDS {
                return None;
            }
            let mut run = state.run(&self.scope);
            for server in awaited.iter().filter(|_| may_be_cut_off) {
                run.take(SimStep::Crash { server }).ok()?;
            }
            run.take(SimStep::SETTLE).ok()?;
            let hangs = run.world.open().next().is_some();
            hangs.then_some(run)
        })
    }
}

impl Model for Exploration {
    type State = SearchState;
    type Action = Transition;

    fn init_states(&self) -> Vec<SearchState> {
        vec![SearchState::new(&self.scope)]
    }

    fn actions(&self, state: &SearchState, moves: &mut Vec<Transition>) {
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return self.timed_out.store(true, Relaxed);
        }
        if state.world.ops.iter().any(|op| op.rounds.len() > MAX_ROUNDS) {
            self.rounds_cut.store(true, Relaxed);
        }
        if self.failure.get().is_none() {
            self.progress.inc(1);
            state.moves(&self.scope, moves);
        }
    }

    fn next_state(&self, state: &SearchState, next: Transition) -> Option<SearchState> {
        Some(state.after(next))
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![Property::always("valid and live", Exploration::holds)]
    }
}

//! A run's history, and the verdict on it: the model, the promised rounds, and liveness.

use quorate_checker::{Judgement, Violation, check};
use quorate_history::{Event, Failure, History};
use serde_json::json;

use crate::run::{ROUND_LIMIT, Run};
use crate::setup::Setup;
use crate::world::{LogEntry, World};
use crate::{Error, Result, rounds};

/// The property of an operation that never finishes.
pub(crate) const LIVENESS: &str = "liveness";

pub(crate) fn events(setup: &Setup, world: &World) -> Vec<Event> {
    let clients = world.clients.len();
    let plan = setup.plan(0, clients);
    let mut processes: Vec<_> = (0..clients as i64).collect();
    let event = |entry: &LogEntry| match *entry {
        LogEntry::Invoked(op) => {
            let op = &world.ops[op];
            plan.record(op.operation.invocation(processes[op.client]))
        }
        LogEntry::Ended(op) => {
            let op = &world.ops[op];
            let result = op.result.as_ref().expect("an operation ends with a result");
            let event = op.operation.completion(processes[op.client], result);
            // As in Jepsen, a process whose update may still be under way is never used again.
            if op.operation.is_update() && matches!(result, Err(Failure::Unknown(_))) {
                processes[op.client] += clients as i64;
            }
            plan.record(event)
        }
        LogEntry::Crashed(server) => Event::nemesis("kill", json!([server.to_string()])),
        LogEntry::Restarted(server) => Event::nemesis("restart", json!([server.to_string()])),
        LogEntry::ClientRestarted(client) => Event::nemesis("restart-client", json!([client])),
    };
    world.log.iter().map(event).collect()
}

pub(crate) fn history(setup: &Setup, world: &World) -> Result<History> {
    let bad = |error| Error::Failed(format!("the simulator wrote a bad history: {error}"));
    History::from_events(events(setup, world)).map_err(bad)
}

/// The line of the history on which `op` was invoked.
pub(crate) fn line_of(world: &World, op: usize) -> usize {
    let place = world.log.iter().position(|&entry| entry == LogEntry::Invoked(op));
    place.expect("every operation was invoked") + 1
}

/// Judges what has happened so far, and does not mind open operations.
pub(crate) fn safety(setup: &Setup, world: &World) -> Result<Judgement> {
    let mismatch = |error: quorate_history::Error| {
        let (model, workload, cause) = (setup.model, setup.workload, error.cause());
        Error::BadInput(format!("--model {model} cannot judge the workload {workload}: {cause}"))
    };
    let mut judgement = check(&history(setup, world)?, setup.model).map_err(mismatch)?;
    if let Some(violation) = too_many_rounds(setup, world) {
        judgement.condemn(violation);
    }
    Ok(judgement)
}

pub(crate) fn judge(run: &Run<'_>) -> Result<Judgement> {
    let mut judgement = safety(&run.setup, &run.world)?;
    if !run.duellists.is_empty() {
        judgement.condemn(duel(&run.world, &run.duellists));
    } else if run.is_settled() {
        run.world.open().for_each(|op| judgement.condemn(hang(&run.world, op)));
    }
    Ok(judgement)
}

fn too_many_rounds(setup: &Setup, world: &World) -> Option<Violation> {
    world.ops.iter().enumerate().find_map(|(number, op)| {
        rounds::overlong(&setup.instance, &op.operation, op.response()?, || line_of(world, number))
    })
}

fn duel(world: &World, ops: &[usize]) -> Violation {
    let lines: Vec<_> = ops.iter().map(|&op| line_of(world, op)).collect();
    let list: Vec<_> = lines.iter().map(usize::to_string).collect();
    let explanation = format!(
        "The operations on lines {} never finish after faults stop: they have taken turns for \
         {ROUND_LIMIT} rounds each, and none of them backs off.",
        list.join(" and ")
    );
    Violation::new(LIVENESS, lines, explanation)
}

fn hang(world: &World, op: usize) -> Violation {
    let (line, rounds) = (line_of(world, op), world.ops[op].rounds.len());
    let down: Vec<_> = world.down.iter().map(|server| server.to_string()).collect();
    let down = if down.is_empty() { "no server".to_owned() } else { down.join(", ") };
    let how = if rounds > ROUND_LIMIT {
        format!("it is in round {rounds}, though nothing else has run for {ROUND_LIMIT} rounds")
    } else {
        format!("every live server that it asked has answered round {rounds}, and it still waits")
    };
    let name = world.ops[op].operation.name();
    let explanation = format!(
        "The {name} on line {line} never finishes after faults stop with {down} down: {how}."
    );
    Violation::new(LIVENESS, vec![line], explanation)
}

//! A run as the report's message diagram wants it.

use std::collections::HashMap;

use quorate_backends::machine::Opaque;
use quorate_reports::Trace;

use crate::judge::line_of;
use crate::run::Run;
use crate::step::SimStep;
use crate::world::{LogEntry, World};

/// Clients that do something come first, then servers. A request never delivered is left out.
pub(super) fn trace(run: &Run<'_>) -> Trace {
    let end = &run.world;
    let mut clients: Vec<_> = end.ops.iter().map(|op| op.client).collect();
    clients.sort_unstable();
    clients.dedup();
    let names = clients.iter().map(|client| format!("client {client}"));
    let mut trace = Trace::new(names.chain((1..=end.servers.len()).map(|n| format!("n{n}"))));
    let actor = |op: usize| clients.partition_point(|&client| client < end.ops[op].client);

    // For each operation: the steps at which it and its rounds began, and at which it ended.
    let mut times = vec![(Vec::new(), None); end.ops.len()];
    let first_taken: HashMap<_, _> =
        run.steps.iter().enumerate().rev().map(|(now, step)| (step, now as u64)).collect();
    let mut world = World::new(&run.setup.instance, end.clients.len());
    for (now, step) in (0..).zip(&run.steps) {
        let known = world.log.len();
        let _ = world.take(step);
        for (op, (began, ended)) in world.ops.iter().zip(&mut times) {
            began.resize(op.rounds.len() + 1, now);
            *ended = ended.or(op.result.as_ref().map(|_| now));
        }
        if let SimStep::Request { op, round, server } = *step {
            let (client, node) = (actor(op), clients.len() + server.0);
            let sent = &world.ops[op].rounds[round - 1];
            trace.message(client, node, label(&sent.round.request), times[op].0[round], Some(now));
            let reply = world.newest_reply(op, round, server);
            let heard = reply.and_then(|reply| first_taken.get(&reply).copied());
            if let Some((_, reply)) = sent.replies.last() {
                trace.message(node, client, label(reply), now, heard);
            }
        }
        for entry in &world.log[known..] {
            match entry {
                LogEntry::Crashed(server) => trace.crash(clients.len() + server.0, now),
                LogEntry::Restarted(server) => trace.restart(clients.len() + server.0, now),
                LogEntry::ClientRestarted(client)
                    if let Ok(actor) = clients.binary_search(client) =>
                {
                    trace.crash(actor, now);
                    trace.restart(actor, now);
                }
                _ => {}
            }
        }
    }
    for (op, (began, ended)) in times.into_iter().enumerate() {
        trace.operation(actor(op), line_of(end, op), began[0], ended);
    }
    trace
}

/// The message without the names of its fields, which would crowd out their contents.
fn label(message: &Opaque) -> String {
    let text = format!("{message:?}").replace(" { ", "(").replace(" }", ")");
    let is_name = |c: char| c.is_ascii_lowercase() || c == '_';
    let parts = text.split_inclusive(": ");
    parts
        .map(|part| part.strip_suffix(": ").map_or(part, |it| it.trim_end_matches(is_name)))
        .collect()
}

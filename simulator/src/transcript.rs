//! A run in a few lines of text: who was reached and who was heard, round by round.

use quorate_backends::quorum::ServerId;
use quorate_history::{History, Outcome};

use crate::judge::line_of;
use crate::run::Run;
use crate::step::SimStep;
use crate::world::{LogEntry, World};

/// Deliveries of one round that follow one another.
struct Deliveries {
    op: usize,
    round: usize,
    reached: Vec<ServerId>,
    heard: Vec<ServerId>,
}

pub(super) fn lines(run: &Run<'_>, history: &History) -> Vec<String> {
    let mut world = World::new(&run.setup.instance, run.world.clients.len());
    let (mut lines, mut deliveries) = (Vec::new(), None::<Deliveries>);
    for step in &run.steps {
        let known = world.log.len();
        let _ = world.take(step);
        if let SimStep::Request { op, round, server } | SimStep::Reply { op, round, server, .. } =
            *step
        {
            let over = deliveries.take_if(|it| (it.op, it.round) != (op, round));
            lines.extend(over.map(|over| over.line(&world)));
            let fresh = || Deliveries { op, round, reached: Vec::new(), heard: Vec::new() };
            let Deliveries { reached, heard, .. } = deliveries.get_or_insert_with(fresh);
            if matches!(step, SimStep::Request { .. }) { reached } else { heard }.push(server);
        }
        for &entry in &world.log[known..] {
            lines.extend(deliveries.take().map(|over| over.line(&world)));
            lines.extend(describe(entry, &world, history));
        }
    }
    lines.extend(deliveries.map(|over| over.line(&world)));
    let ending =
        if run.duellists.is_empty() { "nothing more can be delivered" } else { "and so on" };
    lines.extend(run.is_settled().then(|| ending.to_owned()));
    lines
}

impl Deliveries {
    fn line(self, world: &World) -> String {
        let list = |verb: &str, mut servers: Vec<ServerId>| {
            servers.sort_unstable();
            let names: Vec<_> = servers.iter().map(ServerId::to_string).collect();
            (!names.is_empty()).then(|| format!("{verb} {}", names.join(" ")))
        };
        let parts = [list("reaches", self.reached), list("hears", self.heard)];
        let parts: Vec<_> = parts.into_iter().flatten().collect();
        format!("{}   round {} {}", who(world, self.op), self.round, parts.join(", "))
    }
}

fn describe(entry: LogEntry, world: &World, history: &History) -> Option<String> {
    Some(match entry {
        LogEntry::Invoked(op) => {
            let call = history.operation(line_of(world, op))?;
            let argument = Some(call.argument()).filter(|value| !value.is_null());
            let argument = argument.map(|value| format!(" {value}")).unwrap_or_default();
            format!("{} begins {}{argument}", who(world, op), call.f())
        }
        LogEntry::Ended(op) => {
            let call = history.operation(line_of(world, op))?;
            let ending = match (call.outcome(), call.result(), call.changed()) {
                (Outcome::Ok, Some(value), Some(false)) => format!("is refused, and finds {value}"),
                (Outcome::Ok, Some(value), _) => format!("returns {value}"),
                _ => "ends without a result".to_owned(),
            };
            format!("{} {ending}", who(world, op))
        }
        LogEntry::Crashed(server) => format!("{server} crashes"),
        LogEntry::Restarted(server) => format!("{server} restarts"),
        LogEntry::ClientRestarted(client) => format!("client {client} restarts"),
    })
}

fn who(world: &World, op: usize) -> String {
    format!("line {:<2} client {}", line_of(world, op), world.ops[op].client)
}

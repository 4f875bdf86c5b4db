//! A run in a few lines of text: who was reached and who was heard, round by round.

use quorate_backends::quorum::ServerId;
use quorate_history::{History, Outcome};

use super::judge::line_of;
use super::run::Run;
use super::step::Step;
use super::world::{Entry, World};

/// Deliveries of one round that follow one another.
struct Exchange {
    op: usize,
    round: usize,
    reached: Vec<ServerId>,
    heard: Vec<ServerId>,
}

pub(super) fn tell(run: &Run<'_>, history: &History) -> Vec<String> {
    let mut world = World::new(&run.setup.instance, run.world.clients.len());
    let (mut lines, mut exchange) = (Vec::new(), None::<Exchange>);
    for step in &run.steps {
        let known = world.log.len();
        let _ = world.take(&run.setup.instance, step);
        if let Step::Request { op, round, server } | Step::Reply { op, round, server, .. } = *step {
            let over = exchange.take_if(|it| (it.op, it.round) != (op, round));
            lines.extend(over.map(|over| over.line(&world)));
            let fresh = || Exchange { op, round, reached: Vec::new(), heard: Vec::new() };
            let Exchange { reached, heard, .. } = exchange.get_or_insert_with(fresh);
            if matches!(step, Step::Request { .. }) { reached } else { heard }.push(server);
        }
        for &entry in &world.log[known..] {
            lines.extend(exchange.take().map(|over| over.line(&world)));
            lines.extend(describe(entry, &world, history));
        }
    }
    lines.extend(exchange.map(|over| over.line(&world)));
    lines.extend(run.is_settled().then(|| "nothing more can be delivered".to_owned()));
    lines
}

impl Exchange {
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

fn describe(entry: Entry, world: &World, history: &History) -> Option<String> {
    Some(match entry {
        Entry::Invoked(op) => {
            let call = history.operation(line_of(world, op))?;
            let argument = Some(call.argument()).filter(|value| !value.is_null());
            let argument = argument.map(|value| format!(" {value}")).unwrap_or_default();
            format!("{} begins {}{argument}", who(world, op), call.f())
        }
        Entry::Ended(op) => {
            let call = history.operation(line_of(world, op))?;
            let ending = match (call.outcome(), call.result(), call.changed()) {
                (Outcome::Ok, Some(value), Some(false)) => format!("is refused, and finds {value}"),
                (Outcome::Ok, Some(value), _) => format!("returns {value}"),
                _ => "ends without a result".to_owned(),
            };
            format!("{} {ending}", who(world, op))
        }
        Entry::Crashed(server) => format!("{server} crashes"),
        Entry::Restarted(server) => format!("{server} restarts"),
        Entry::ClientRestarted(client) => format!("client {client} restarts"),
    })
}

fn who(world: &World, op: usize) -> String {
    format!("line {:<2} client {}", line_of(world, op), world.ops[op].client)
}

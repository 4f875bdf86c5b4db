//! `quorate list`: what the flags of the other commands can name.

use anyhow::Result;
use quorate_backends::quorum::FORMS;
use quorate_backends::registry::{BACKENDS, Backend};
use quorate_checker::Model;
use quorate_nemesis::Fault;
use quorate_stores::BUILTINS;
use quorate_workloads::Workload;

use crate::exit::Exit;

/// List the backends, workloads, faults, models and quorum systems
#[derive(clap::Args)]
#[command(after_help = "Example:\n  quorate list | grep broken")]
pub(crate) struct Args {}

pub(crate) fn execute(Args {}: Args) -> Result<Exit> {
    let ours = BACKENDS.iter().map(|backend| (backend.name, "backend", describe(backend)));
    let row = |kind| move |(name, summary): (&'static str, &str)| (name, kind, summary.to_owned());
    let rows: Vec<_> = ours
        .chain(BUILTINS.iter().map(|&(name, summary, _)| (name, summary)).map(row("backend")))
        .chain(Workload::ALL.iter().map(|it| (it.name(), it.summary())).map(row("workload")))
        .chain(Fault::ALL.iter().map(|it| (it.name(), it.summary())).map(row("fault")))
        .chain(Model::ALL.iter().map(|it| (it.name(), it.summary())).map(row("model")))
        .chain(FORMS.iter().copied().map(row("quorums")))
        .collect();
    let width = rows.iter().map(|(name, ..)| name.chars().count()).max().unwrap_or(0);
    for (name, kind, summary) in rows {
        say!("{name:width$}  {kind:8}  {summary}");
    }
    Ok(Exit::Valid)
}

fn describe(backend: &Backend) -> String {
    let Backend { summary, model, needs, .. } = backend;
    let mut line = match backend.broken {
        true => format!("broken: {summary}; must be caught as {model}"),
        false => format!("{summary}; {model}; needs {needs}"),
    };
    for (name, summary) in backend.options {
        line += &format!("; --option {name}: {summary}");
    }
    line
}

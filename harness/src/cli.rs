//! The command line: which command to run.

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use crate::commands::{
    check, experiment, hunt, list, node, replay, report, run, serve, sim, suite, supervise,
};
use crate::exit::{self, Exit};

/// Fault-injection tests for replicated registers, with a checked verdict.
#[derive(Parser)]
#[command(
    name = "quorate",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  quorate run                        five vMWABD nodes, ten seconds of faults, a verdict
  quorate run --backend etcd         the same against etcd
  quorate hunt --store my.toml       search your store for deep bugs, and shrink the first
  quorate check history.edn          judge a history that you already have
  quorate sim --backend w1r1         find and shrink a schedule that breaks a protocol

Exit codes: 0 valid, 1 invalid, 2 unknown, 254 bad arguments or input, 255 the tool or set-up failed."
)]
enum Command {
    Run(run::Args),
    Hunt(hunt::Args),
    Check(check::Args),
    Sim(sim::Args),
    Replay(replay::Args),
    Experiment(experiment::Args),
    Suite(suite::Args),
    Report(report::Args),
    Serve(serve::Args),
    Node(node::Args),
    List(list::Args),
    Supervise(supervise::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(quorate completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command line of this process. This is all that the `quorate` binary does.
pub fn main() -> ExitCode {
    let exit = match Command::try_parse() {
        Ok(command) => {
            // A panic must not end with a code that a script could take for a verdict.
            let result =
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| execute(command)));
            result.map_or(Exit::Failed, exit::conclude)
        }
        Err(error) => {
            let _ = error.print();
            if error.use_stderr() { Exit::BadInput } else { Exit::Valid }
        }
    };
    ExitCode::from(exit as u8)
}

fn execute(command: Command) -> Result<Exit> {
    match command {
        Command::Run(args) => run::execute(args),
        Command::Hunt(args) => hunt::execute(args),
        Command::Check(args) => check::execute(args),
        Command::Sim(args) => sim::execute(args),
        Command::Replay(args) => replay::execute(args),
        Command::Experiment(args) => experiment::execute(args),
        Command::Suite(args) => suite::execute(args),
        Command::Report(args) => report::execute(args),
        Command::Serve(args) => serve::execute(args),
        Command::Node(args) => node::execute(args),
        Command::Supervise(args) => supervise::execute(args),
        Command::List(args) => list::execute(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "quorate", &mut script);
            say!("{}", String::from_utf8_lossy(&script).trim_end());
            Ok(Exit::Valid)
        }
    }
}

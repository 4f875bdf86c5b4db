//! The command line: the subcommands, and the flags that several of them share.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser};
use quorate_backends::registry::Wishes;

use crate::exit::{self, Exit};
use crate::{check, experiment, list, node, report, run, serve, sim, suite};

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
  quorate check history.edn          judge a history that you already have
  quorate sim --backend w1r1         find and shrink a schedule that breaks a protocol

Exit codes: 0 valid, 1 invalid, 2 unknown, 254 bad arguments or input, 255 the tool or set-up failed."
)]
enum Command {
    Run(run::Args),
    Check(check::Args),
    Sim(sim::Args),
    Replay(sim::ReplayArgs),
    Experiment(experiment::Args),
    Suite(suite::Args),
    Report(report::Args),
    Serve(serve::Args),
    Node(node::Args),
    List(list::Args),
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
        Command::Check(args) => check::execute(args),
        Command::Sim(args) => sim::execute(args),
        Command::Replay(args) => sim::replay(args),
        Command::Experiment(args) => experiment::execute(args),
        Command::Suite(args) => suite::execute(args),
        Command::Report(args) => report::execute(args),
        Command::Serve(args) => serve::execute(args),
        Command::Node(args) => node::execute(args),
        Command::List(args) => list::execute(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "quorate", &mut script);
            say!("{}", String::from_utf8_lossy(&script).trim_end());
            Ok(Exit::Valid)
        }
    }
}

/// The shape of a cluster, for `run`, `sim` and `node`.
#[derive(clap::Args, Clone, Debug, Default)]
pub(crate) struct ClusterArgs {
    /// Servers, S [default: what suits the backend]
    #[arg(long, value_name = "S")]
    pub(crate) nodes: Option<usize>,
    /// Servers that may be faulty at once, t [default: what suits the backend]
    #[arg(long, value_name = "T")]
    pub(crate) faults: Option<usize>,
    /// Clients that write, W
    #[arg(long, value_name = "W")]
    pub(crate) writers: Option<usize>,
    /// Clients that read, R
    #[arg(long, value_name = "R")]
    pub(crate) readers: Option<usize>,
    /// The quorum system, for backends that take one; `quorate list` shows the forms
    #[arg(long, value_name = "SYSTEM")]
    pub(crate) quorums: Option<String>,
    /// Run even with settings for which the backend promises nothing
    #[arg(long)]
    pub(crate) beyond_bounds: bool,
    /// One of the backend's own settings; may be repeated
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = parse_option)]
    pub(crate) options: Vec<(String, String)>,
}

impl ClusterArgs {
    pub(crate) fn wishes(&self) -> Wishes {
        let mut wishes = Wishes::default();
        wishes.nodes = self.nodes;
        wishes.faults = self.faults;
        wishes.writers = self.writers;
        wishes.readers = self.readers;
        wishes.quorums = self.quorums.clone();
        wishes.beyond_bounds = self.beyond_bounds;
        wishes.options = self.options.iter().cloned().collect();
        wishes
    }
}

/// The flags that [`ClusterArgs`] would read as `wishes`.
pub(crate) fn flags_for(wishes: &Wishes) -> Vec<String> {
    let counts = [
        ("--nodes", wishes.nodes),
        ("--faults", wishes.faults),
        ("--writers", wishes.writers),
        ("--readers", wishes.readers),
    ];
    let counts = counts.into_iter().filter_map(|(flag, count)| Some((flag, count?.to_string())));
    let quorums = wishes.quorums.iter().map(|system| ("--quorums", system.clone()));
    let options =
        wishes.options.iter().map(|(name, value)| ("--option", format!("{name}={value}")));
    let pairs = counts.chain(quorums).chain(options);
    let mut flags: Vec<_> = pairs.flat_map(|(flag, value)| [flag.to_owned(), value]).collect();
    flags.extend(wishes.beyond_bounds.then(|| "--beyond-bounds".to_owned()));
    flags
}

/// `quorate` and `args` as one line that a shell reads back word for word.
pub(crate) fn command_line(args: &[String]) -> String {
    let words = std::iter::once("quorate").chain(args.iter().map(String::as_str));
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_=,.:/".contains(c);
    let quoted = words.map(|word| match shlex::try_quote(word) {
        Ok(quoted) if word.is_empty() || !word.chars().all(plain) => quoted,
        _ => word.into(),
    });
    quoted.collect::<Vec<_>>().join(" ")
}

fn parse_option(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().to_lowercase(), value.trim().to_owned()))
}

/// Reads `10s` or `2m`; a bare number is seconds.
pub(crate) fn parse_duration(text: &str) -> Result<Duration, String> {
    const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
    let duration = match text.trim().parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => humantime::parse_duration(&text.to_lowercase()).ok(),
    };
    let usable = duration.filter(|&duration| duration <= YEAR);
    usable.ok_or_else(|| "write a duration of at most a year, such as 500ms, 10s or 2m".to_owned())
}

/// A seed for a user who gave none, short enough to read out.
pub(crate) fn fresh_seed() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(SystemTime::now()) % 1_000_000_000
}

/// Makes the directory that a command writes into: `out`, or a new one under `runs/`.
///
/// A directory that holds anything is refused, so that nothing is ever overwritten.
pub(crate) fn claim_out(out: Option<&Path>, label: &str) -> Result<PathBuf> {
    let cannot = |dir: &Path| format!("cannot create {}; choose another with --out", dir.display());
    if let Some(out) = out {
        if out.is_file() || out.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(bad_input!(
                "{} is not empty, and a run never overwrites; give --out a new directory",
                out.display()
            ));
        }
        std::fs::create_dir_all(out).with_context(|| cannot(out))?;
        return Ok(out.to_owned());
    }
    let runs = Path::new("runs");
    std::fs::create_dir_all(runs).with_context(|| cannot(runs))?;
    let now = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
    let label = label.replace(|c: char| !c.is_alphanumeric(), "-");
    let name = format!("{}-{label}", now.replace(['-', ':'], ""));
    let mut dir = runs.join(&name);
    for twin in 2.. {
        match std::fs::create_dir(&dir) {
            Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {
                dir = runs.join(format!("{name}-{twin}"));
            }
            made => {
                made.with_context(|| cannot(&dir))?;
                break;
            }
        }
    }
    Ok(dir)
}

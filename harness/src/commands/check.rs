//! `quorate check`: judges history files.

mod evidence;
mod memory;
mod progress;
mod values;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::ValueEnum;

use quorate_checker::{Checker, Isolation, Judgement, Model, Progress, Verdict};
use quorate_history::{Error, History, Reader, Version, raw};
use serde::Serialize;

use crate::exit::{self, Exit};
use crate::flags::{command_line, parse_duration};
use crate::terminal;
use values::{
    EngineName, KeysName, OrderName, StaleReads, parse_initial, parse_size, parse_version,
};

/// Judge histories that you already have
///
/// Reads JSON Lines, a JSON array, Jepsen's EDN, its log and its history.txt, and Porcupine's lists
/// of calls and returns, gzipped or not, and tells them apart by content.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate check history.jsonl
  quorate check --model atomic --initial 0 store/latest/history.edn
  quorate check --isolation snapshot-isolation list-append.edn
  quorate check --order time merged-clients.jsonl
  quorate check --json runs/*/history.jsonl
  quorate check history.edn --report report.html --witness witness.json

Exit codes: 0 valid, 1 invalid, 2 unknown, 254 bad input. With several files, bad input counts
before invalid, and invalid before unknown.")]
pub(crate) struct Args {
    /// A history, the directory of a run, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// What to check; `quorate list` shows the models [default: what the operations call for]
    #[arg(long)]
    model: Option<Model>,
    /// For list-append: strict-serializable (the default), serializable, snapshot-isolation or
    /// read-committed
    #[arg(long, value_name = "LEVEL")]
    isolation: Option<Isolation>,
    /// Whether reads of a set or a counter may lag until the final ones [default: only in
    /// Maelstrom's histories]
    #[arg(long, value_enum, ignore_case = true, value_name = "RULE")]
    stale_reads: Option<StaleReads>,
    /// Whose algorithm decides
    #[arg(long, value_enum, ignore_case = true, default_value = "quorate")]
    engine: EngineName,
    /// What each register starts as, in JSON or EDN [default: null, or "" for kv]
    #[arg(long, value_name = "VALUE", value_parser = parse_initial, allow_negative_numbers = true)]
    initial: Option<String>,
    /// The version that each register starts at: an integer, an array of them or an ETag [default: 0]
    #[arg(long, value_name = "V", value_parser = parse_version, allow_negative_numbers = true)]
    initial_version: Option<Version>,
    /// What gives the real-time order of the events
    #[arg(long, value_enum, ignore_case = true, default_value = "lines")]
    order: OrderName,
    /// Where the history keeps its keys
    #[arg(long, value_enum, ignore_case = true, default_value = "auto")]
    keys: KeysName,
    /// Give up a search after this long, with the verdict unknown; reading counts but is never cut short
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, default_value = "5m")]
    time_limit: Duration,
    /// Give up when the search holds this much, with the verdict unknown
    #[arg(long, value_name = "SIZE", value_parser = parse_size, default_value = "2GiB")]
    memory_limit: u64,
    /// Refuse a file that is larger than this once unpacked
    #[arg(long, value_name = "SIZE", value_parser = parse_size, default_value = "4GiB")]
    max_size: u64,
    /// Print one JSON object a line for each file
    #[arg(long)]
    json: bool,
    /// Write a page with the verdict and a timeline
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// If the history is valid, write an order of its operations that shows it
    #[arg(long, value_name = "FILE")]
    witness: Option<PathBuf>,
    /// Instead of searching, verify a witness that was written earlier
    #[arg(long, value_name = "FILE", conflicts_with_all = ["witness", "model", "initial", "initial_version", "engine", "isolation", "stale_reads"])]
    verify: Option<PathBuf>,
}

/// One line of `--json`.
#[derive(Serialize)]
struct Line<'a> {
    file: &'a str,
    #[serde(flatten)]
    judgement: &'a Judgement,
    #[serde(skip_serializing_if = "Option::is_none")]
    operations: Option<usize>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    warnings: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    if args.files.len() > 1
        && [&args.report, &args.witness, &args.verify].iter().any(|path| path.is_some())
    {
        return Err(bad_input!("--report, --witness and --verify take one history at a time"));
    }
    if args.files.iter().filter(|file| is_stdin(file)).count() > 1 {
        return Err(bad_input!("standard input can be read only once"));
    }
    evidence::refuse_to_overwrite(args.report.as_deref(), args.witness.as_deref())?;
    let exits = args.files.iter().map(|file| args.judge_file(file)).collect::<Result<Vec<_>>>()?;
    Ok(Exit::worst(exits))
}

fn is_stdin(file: &Path) -> bool {
    file.as_os_str() == "-"
}

impl Args {
    /// A file that cannot be judged is reported, and does not stop the others.
    fn judge_file(&self, file: &Path) -> Result<Exit> {
        let began = Instant::now();
        let file = &match raw::locate(file) {
            _ if is_stdin(file) => file.to_owned(),
            Ok(file) => file,
            Err(error) => return self.refuse(&file.display().to_string(), error),
        };
        let name = file.display().to_string();
        let witness = self.verify.as_deref().map(evidence::read_witness).transpose()?;
        let judged = self.read(file).and_then(|history| {
            history
                .warnings()
                .iter()
                .for_each(|warning| note!("quorate: warning: {name}: {warning}"));
            let judgement = match &witness {
                Some(witness) => evidence::verify(witness, &history),
                None => self.check(&name, &history, began.elapsed())?,
            };
            Ok((history, judgement))
        });
        let (history, judgement) = match judged {
            Ok(judged) => judged,
            Err(error) => return self.refuse(&name, error),
        };

        if self.json {
            let (operations, warnings) = (Some(history.operations().len()), history.warnings());
            let line =
                Line { file: &name, judgement: &judgement, operations, warnings, error: None };
            say!("{}", serde_json::to_string(&line)?);
        } else {
            self.print(&name, &history, &judgement, began.elapsed());
        }
        if let Some(path) = &self.witness {
            evidence::write_witness(path, &judgement, &history)?;
        }
        let exit = judgement.verdict.into();
        if let Some(path) = &self.report {
            let command = (!is_stdin(file)).then(|| self.command(&name, &judgement.model));
            let mut results = quorate_reports::Results::new(name, judgement, &history);
            results.command = command;
            quorate_reports::Report::new(&results, &history).write_page(path)?;
            note!("report: {}", path.display());
        }
        Ok(exit)
    }

    fn read(&self, file: &Path) -> Result<History, Error> {
        let reader =
            Reader::new().keys(self.keys.into()).order(self.order.into()).max_size(self.max_size);
        if is_stdin(file) { reader.read(std::io::stdin().lock()) } else { reader.open(file) }
    }

    fn check(&self, name: &str, history: &History, reading: Duration) -> Result<Judgement, Error> {
        // A slow pipe must not leave the search with nothing.
        let time_limit = self.time_limit.saturating_sub(reading).max(self.time_limit / 10);
        let progress = Progress::new();
        let mut checker = Checker::new(self.model.map_or_else(|| Model::try_infer(history), Ok)?)
            .engine(self.engine.into())
            .time_limit(time_limit)
            .memory_limit(self.memory_limit.try_into().unwrap_or(usize::MAX))
            .witness(self.witness.is_some())
            .progress(progress.clone());
        if let Some(initial) = &self.initial {
            checker = checker.initial_text(initial);
        }
        if let Some(version) = &self.initial_version {
            checker = checker.initial_version(version.clone());
        }
        if let Some(level) = self.isolation {
            checker = checker.isolation(level);
        }
        if let Some(rule) = self.stale_reads {
            checker = checker.stale_reads(matches!(rule, StaleReads::Allow));
        }
        let check = || progress::showing(name, &progress, || checker.check(history));
        if matches!(self.engine, EngineName::Quorate) {
            return check();
        }
        let (judgement, was_cancelled) = memory::capped(self.memory_limit, &progress, check);
        let mut judgement = judgement?;
        if was_cancelled && judgement.verdict == Verdict::Unknown {
            judgement.reason = Some("porcupine reached the memory limit".to_owned());
        }
        Ok(judgement)
    }

    /// The command that judges the file `name` again.
    fn command(&self, name: &str, model: &str) -> String {
        let mut words = vec!["check".to_owned(), format!("--model={model}")];
        words.extend(self.isolation.map(|level| format!("--isolation={level}")));
        let rule = self.stale_reads.and_then(|rule| rule.to_possible_value());
        words.extend(rule.map(|rule| format!("--stale-reads={}", rule.get_name())));
        words.extend(self.initial.iter().map(|value| format!("--initial={value}")));
        words.extend(self.initial_version.iter().map(|it| format!("--initial-version={it}")));
        words.extend(matches!(self.order, OrderName::Time).then(|| "--order=time".to_owned()));
        let keys = self.keys.to_possible_value().filter(|_| !matches!(self.keys, KeysName::Auto));
        words.extend(keys.map(|keys| format!("--keys={}", keys.get_name())));
        words.push(if name.starts_with('-') { format!("./{name}") } else { name.to_owned() });
        command_line(&words)
    }

    fn refuse(&self, name: &str, error: Error) -> Result<Exit> {
        let error = error.in_file(if name == "-" { "standard input" } else { name });
        if self.json {
            let mut judgement = Judgement::new(self.model.map_or("", Model::name), Vec::new());
            judgement.doubt("the input is bad");
            let error = Some(error.to_string());
            let line =
                Line { file: name, judgement: &judgement, operations: None, warnings: &[], error };
            say!("{}", serde_json::to_string(&line)?);
        }
        Ok(exit::conclude(Err(exit::bad_input(error))))
    }

    fn print(&self, name: &str, history: &History, judgement: &Judgement, time: Duration) {
        let verdict = terminal::coloured(judgement.verdict);
        let count =
            |count: usize, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        let origin = match (self.model, &self.verify) {
            (Some(_), _) => "",
            (None, Some(_)) => ", from the witness",
            (None, None) => ", picked from the history",
        };
        say!(
            "{name}: {verdict} (model {}{origin}; {} on {}; {time:.1?})",
            judgement.standard(),
            count(history.operations().len(), "operation"),
            count(judgement.key_count.unwrap_or(history.key_count()), "key"),
        );
        judgement.reason.iter().chain(&judgement.notes).for_each(|note| say!("  {note}"));
        for violation in &judgement.violations {
            say!("\n{}", quorate_reports::counterexample(history, violation).trim_end());
        }
        if self.files.len() > 1 && !judgement.violations.is_empty() {
            say!("");
        }
    }
}

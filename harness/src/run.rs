//! `quorate run`: a cluster, a load, faults, and a verdict on what the clients saw.

mod beat;
mod clients;
mod faults;
mod judge;
mod load;
pub(crate) mod logs;
mod progress;
mod recorder;
mod settings;
mod signals;
mod smoke;
mod stage;
mod summary;
mod suspense;
pub(crate) mod system;

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::Result;
use quorate_backends::registry::{BACKENDS, Backend};
use quorate_checker::Verdict;
use quorate_history::Reader;
use quorate_reports::{Report, Results};

use tokio_util::sync::CancellationToken;

use crate::cluster::Blueprint;
use crate::exit::{self, Exit};
use crate::flags::ClusterArgs;
use crate::out;
use crate::store::{BUILTINS, builtin, from_file};

pub(crate) use load::Load;
use recorder::Recorder;
use settings::Settings;
use stage::Stage;
use system::Subject;

const HISTORY: &str = "history.jsonl";

/// Start a cluster, load it under faults, and judge what its clients saw
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate run                                   five vMWABD nodes under kills, cuts and slow links
  quorate run --backend broken-volatile         see a bug caught
  quorate run --backend etcd --nemesis all --time-limit 2m
  quorate run --store my-store.toml --seed 7 --out runs/mine")]
pub(crate) struct Args {
    /// One of our protocols or a built-in store; see `quorate list`
    #[arg(long, default_value = "vmwabd", value_name = "NAME")]
    backend: String,
    /// A file that describes a store of your own
    #[arg(long, value_name = "FILE.toml", conflicts_with = "backend")]
    store: Option<PathBuf>,
    #[command(flatten)]
    load: Load,
    #[command(flatten, next_help_heading = "The cluster")]
    shape: ClusterArgs,
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let subject = choose_subject(&args)?;
    let results = test_until(&*subject, args.load, signals::watch()?)?;
    // The summary has said what went wrong.
    Ok(verdict(results).map_or(Exit::Failed, Exit::from))
}

/// Why the run broke down, unless it proved a violation, which stands whatever went wrong besides.
pub(crate) fn verdict(results: Results) -> Result<Verdict> {
    match (results.judgement.verdict, results.error) {
        (verdict @ Verdict::Invalid, _) | (verdict, None) => Ok(verdict),
        (_, Some(error)) => Err(anyhow::Error::msg(error)),
    }
}

/// Runs a whole test and prints its summary. If the run itself broke down, the results say how.
pub(crate) fn test(subject: &dyn Subject, load: Load) -> Result<Results> {
    test_until(subject, load, CancellationToken::new())
}

fn test_until(subject: &dyn Subject, load: Load, interrupt: CancellationToken) -> Result<Results> {
    let settings = Settings::new(subject.profile(), &load)?;
    let dir = out::claim(load.out.as_deref(), &settings.profile.name)?;
    let recorder = Recorder::create(&dir.join(HISTORY))?;
    save_schedule(&dir, &settings)?;
    summary::announce(&settings);
    raise_descriptor_limit();

    let started = SystemTime::now();
    let runtime = tokio::runtime::Runtime::new()?;
    let ending = runtime.block_on(Stage::play(subject, &settings, recorder, &dir, interrupt));
    drop(runtime);

    let history = Reader::new().max_size(u64::MAX).open(dir.join(HISTORY))?;
    let mut results = Results::new(HISTORY, judge::judge(&history, &settings, &ending)?, &history);
    results.set_started(started);
    results.seed = Some(settings.plan.seed);
    results.settings = settings.to_json();
    results.command = Some(settings.command());
    results.error = ending.error.map(|error| format!("{error:#}"));
    if let Some(bytes) = ending.bytes_between_nodes {
        results.statistics.figures.insert("bytes_between_nodes".to_owned(), bytes.into());
    }
    // First, so that a full disk cannot hide the verdict.
    summary::conclude(&results, &history);
    match Report::new(&results, &history).write_run(&dir) {
        Ok(()) => summary::point_to(&dir, &settings),
        Err(error) => {
            note!("quorate: {error}");
            results.error.get_or_insert(error.to_string());
        }
    }
    Ok(results)
}

fn choose_subject(args: &Args) -> Result<Box<dyn Subject>> {
    let wishes = args.shape.wishes();
    if let Some(file) = &args.store {
        return from_file(file, &wishes);
    }
    if let Some(store) = builtin(&args.backend, &wishes) {
        return store;
    }
    let backend = Backend::named(&args.backend).map_err(|_| {
        let ours = BACKENDS.iter().map(|backend| backend.name);
        let names: Vec<_> = ours.chain(BUILTINS.iter().map(|&(name, _)| name)).collect();
        bad_input!("there is no backend {:?}; choose one of {}", args.backend, names.join(", "))
    })?;
    Ok(Box::new(Blueprint::new(backend.instantiate(&wishes).map_err(exit::bad_input)?)?))
}

fn save_schedule(dir: &Path, settings: &Settings) -> Result<()> {
    let (seed, steps) = (settings.plan.seed, serde_json::to_string(&settings.schedule.steps)?);
    out::write(
        &dir.join("faults.json"),
        format!("{{\"format\":1,\"seed\":{seed},\"steps\":{steps}}}\n"),
    )
}

/// The links of S nodes take some 5·S² descriptors, and the usual soft limit is 1024.
fn raise_descriptor_limit() {
    use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};
    if let Ok((soft, hard)) = getrlimit(RLIMIT_NOFILE) {
        let _ = setrlimit(RLIMIT_NOFILE, hard.min(65_536).max(soft), hard);
    }
}

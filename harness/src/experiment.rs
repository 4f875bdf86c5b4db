//! `quorate experiment`: the papers' results, drawn from our implementations.

mod bounds;
mod cwfr;
mod plot;
mod semifast;
mod speed;
mod table;
mod timed;

use std::path::PathBuf;

use anyhow::Result;
use indicatif::ProgressBar;
use quorate_backends::registry::Wishes;
use rayon::prelude::*;

use crate::exit::Exit;
use crate::out;
use table::Table;

/// Put a paper's claim to the test in the simulator, and get a table and a plot
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate experiment bounds --out map        writes map/bounds.csv and map/bounds.svg
  quorate experiment semifast --delay 300ms
  quorate experiment cwfr
  quorate experiment speed")]
pub(crate) struct Args {
    #[command(subcommand)]
    experiment: Experiment,
    /// Decides every random choice
    #[arg(long, global = true, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// A new directory for the table and the plot [default: one under runs/]
    #[arg(long, global = true, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Experiment {
    Bounds(bounds::Args),
    Semifast(semifast::Args),
    Cwfr(cwfr::Args),
    Speed(speed::Args),
}

/// What an experiment found.
struct Outcome {
    /// Every measurement, for the CSV file.
    data: Table,
    /// For the terminal.
    summary: String,
    plot: Option<String>,
    /// Invalid if a protocol failed where it promises not to.
    exit: Exit,
}

pub(crate) fn execute(Args { experiment, seed, out }: Args) -> Result<Exit> {
    let name = match experiment {
        Experiment::Bounds(_) => "bounds",
        Experiment::Semifast(_) => "semifast",
        Experiment::Cwfr(_) => "cwfr",
        Experiment::Speed(_) => "speed",
    };
    let given = out.as_deref().map(out::given).transpose()?;
    let outcome = match experiment {
        Experiment::Bounds(args) => bounds::run(&args, seed),
        Experiment::Semifast(args) => semifast::run(&args, seed),
        Experiment::Cwfr(args) => cwfr::run(&args, seed),
        Experiment::Speed(args) => speed::run(&args, seed),
    }?;
    say!("{}\n", outcome.summary.trim_end());
    let dir = given.map_or_else(|| out::fresh(name), Ok)?;
    for (extension, text) in [("csv", Some(outcome.data.csv())), ("svg", outcome.plot)] {
        let Some(text) = text else { continue };
        let path = dir.join(name).with_extension(extension);
        out::write(&path, text)?;
        say!("wrote {}", path.display());
    }
    Ok(outcome.exit)
}

/// Measures every setting, on all cores. The results keep the settings' order.
fn sweep<S: Sync, R: Send>(
    settings: &[S],
    measure: impl Fn(usize, &S) -> Result<R> + Sync + Send,
) -> Result<Vec<R>> {
    let bar = ProgressBar::new(settings.len() as u64);
    let results = settings.par_iter().enumerate().map(|(number, setting)| measure(number, setting));
    let results = results.inspect(|_| bar.inc(1)).collect();
    bar.finish_and_clear();
    results
}

fn cluster(nodes: usize, faults: usize, writers: Option<usize>, readers: usize) -> Wishes {
    let mut wishes = Wishes::default();
    (wishes.nodes, wishes.faults) = (Some(nodes), Some(faults));
    (wishes.writers, wishes.readers) = (writers, Some(readers));
    wishes
}

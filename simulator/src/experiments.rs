//! The papers' results, drawn from our implementations. An experiment is a file with a `run`.

pub mod bounds;
pub mod cwfr;
pub mod semifast;
pub mod speed;
mod timed;

use indicatif::ProgressBar;
use quorate_checker::Verdict;
use quorate_reports::{Table, plot::Figure};
use rayon::prelude::*;

use crate::Result;
pub use timed::Clock;

/// What an experiment found.
pub struct Measurements {
    /// Every measurement, for the CSV file.
    pub data: Table,
    /// For the terminal.
    pub summary: String,
    pub plot: Option<Figure>,
    /// Invalid if a protocol failed where it promises not to.
    pub verdict: Verdict,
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

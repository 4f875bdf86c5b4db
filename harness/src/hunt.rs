//! A hunt: many short trials that react to the cluster, until one shows a bug.
//!
//! A trial plays a `recipe`, which `compose` draws at random. `search` decides which, `shrink`
//! shortens one that failed, and the `hunter` plays them on a `pool` of clusters.

mod behaviour;
mod capacity;
mod compose;
mod conclusion;
mod coverage;
mod findings;
mod flags;
mod hunter;
mod measure;
mod palette;
mod pool;
mod progress;
mod recipe;
mod recipe_file;
mod repeat;
mod search;
mod shrink;
mod subject;
mod testbed;
mod trial;

use std::path::Path;

use anyhow::{Context, Result};
use quorate_reports::Results;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tokio_util::sync::CancellationToken;

use self::conclusion::{Output, conclude};
pub(crate) use self::flags::HuntFlags;
use self::hunter::Hunter;
use self::recipe::Recipe;
pub(crate) use self::recipe_file::{RECIPE, SavedRecipe};
use self::repeat::Repeat;
use self::search::Search;
pub(crate) use self::subject::{Subject, TIME_LIMIT};
use crate::{out, run};

/// Hunts, and prints what it found. If the hunt itself broke down, the results say how.
pub(crate) fn hunt(subject: Subject, interrupt: CancellationToken) -> Result<Results> {
    let dir = out::claim(subject.flags.out.as_deref(), &subject.settings.profile.name)?;
    subject.announce();
    run::raise_descriptor_limit();
    let mut hunter = Hunter::new(subject, &dir, true, interrupt);
    let ended = search(&mut hunter).and_then(|()| shrink_gravest(&mut hunter));
    conclude(hunter, ended, &Output { dir: Some(&dir), replayed: None })
}

fn search(hunter: &mut Hunter) -> Result<()> {
    let subject = hunter.subject.clone();
    let deadline = hunter.began + subject.time_limit();
    measure::measure(hunter, deadline)?;
    if hunter.has_violation() || hunter.interrupt.is_cancelled() {
        return Ok(());
    }
    note!("{}", hunter.behaviour.describe());
    hunter.coverage.conclusive = 0;
    let mut rng = ChaCha8Rng::seed_from_u64(subject.settings.plan.seed);
    rng.set_stream(subject.flags.shard.map_or(0, |shard| shard.index as u64 - 1));
    hunter.follow(&mut Search::new(hunter.composer(rng)), deadline)
}

fn shrink_gravest(hunter: &mut Hunter) -> Result<()> {
    let Some(mut finding) = hunter.findings.values().next().cloned() else { return Ok(()) };
    let limit = hunter.subject.shrink_limit(hunter.began.elapsed());
    let shrunk = shrink::shrink(hunter, &mut finding, limit);
    hunter.findings.insert(finding.problem, finding);
    shrunk
}

/// A saved recipe to play.
pub(crate) struct Replay<'a> {
    pub(crate) recipe: Recipe,
    pub(crate) file: &'a Path,
    pub(crate) tries: u32,
    /// The command line that asked for it.
    pub(crate) command: String,
}

/// Plays a recipe until it fails, or has passed as often as it is to be tried.
pub(crate) fn replay(
    subject: Subject,
    replay: Replay<'_>,
    interrupt: CancellationToken,
) -> Result<Results> {
    let Replay { recipe, file, tries, command } = replay;
    check_faults(&subject, &recipe, file)?;
    let kept = subject.flags.out.as_deref().map(out::given).transpose()?;
    let scratch = tempfile::tempdir().context("cannot make a directory for the cluster")?;
    subject.announce();
    run::raise_descriptor_limit();
    let mut hunter =
        Hunter::new(subject, kept.as_deref().unwrap_or(scratch.path()), false, interrupt);
    let ended = try_recipe(&mut hunter, recipe, file, tries);
    conclude(hunter, ended, &Output { dir: kept.as_deref(), replayed: Some((file, command)) })
}

/// Without one of its faults a recipe would pass, and mean nothing.
fn check_faults(subject: &Subject, recipe: &Recipe, file: &Path) -> Result<()> {
    let (palette, mut phrases) = (subject.palette(), recipe.steps.iter().zip(recipe.phrases(true)));
    let Some((_, phrase)) = phrases.find(|(step, _)| !palette.allows(step)) else { return Ok(()) };
    let (file, faults) = (file.display(), subject.settings().nemesis());
    Err(bad_input!("{file}: the step \"{phrase}\" needs a fault that is not among {faults}"))
}

fn try_recipe(hunter: &mut Hunter, recipe: Recipe, file: &Path, tries: u32) -> Result<()> {
    // Every wait in a trial has its own limit.
    let never = hunter.began + std::time::Duration::from_secs(365 * 24 * 3600);
    measure::measure(hunter, never)?;
    if !hunter.findings.is_empty() {
        return Ok(());
    }
    note!("{}", hunter.behaviour.describe());
    check_faults(&hunter.subject, &recipe, file)?;
    let clusters = std::mem::take(&mut hunter.coverage).totals.clusters;
    hunter.coverage.totals.clusters = clusters;
    hunter.follow(&mut Repeat::new(recipe, None, tries), never)
}

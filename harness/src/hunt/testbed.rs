//! A cluster on which trials are played one after another, and replaced when that is due.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};
use quorate_checker::{Judgement, Verdict};
use quorate_history::{History, Reader};
use quorate_stores::{ClockRefused, Cluster, Dirs, DiskRefused};
use tempfile::TempDir;
use tokio_util::sync::CancellationToken;

use super::behaviour::Behaviour;
use super::recipe::Recipe;
use super::subject::Subject;
use super::trial::{self, Ending, Lines, Played, Sessions, Target};
use crate::run::execution::Execution;
use crate::run::recorder::Recorder;
use crate::run::{HISTORY, smoke};

/// A trial's history is short, so one that takes longer than this to check is not worth the wait.
const TIME_TO_CHECK: Duration = Duration::from_secs(10);
/// How many times its own start a cluster lives, in turn. Young clusters have short logs and low
/// terms, and old ones have snapshots.
const LIFETIMES: [u32; 4] = [20, 20, 100, 20];
const SHORTEST_START: Duration = Duration::from_millis(400);
/// A cluster that takes longer than this to start is used again even where a new one is better.
const SLOW_START: Duration = Duration::from_secs(10);
/// A start can fail for reasons of the machine, such as a port that another program took.
const STARTS: usize = 3;

/// A trial to play.
pub(super) struct Order {
    pub(super) recipe: Recipe,
    pub(super) behaviour: Behaviour,
    pub(super) interrupt: CancellationToken,
    /// The very first cluster gets the smoke test, and no second chance to start.
    pub(super) is_first: bool,
    pub(super) may_reuse: bool,
}

/// A trial that was played and judged.
pub(super) struct Trial {
    pub(super) recipe: Recipe,
    pub(super) played: Played,
    pub(super) judgement: Judgement,
    /// The operations that succeeded, and those among them that changed a register.
    pub(super) ok: u64,
    pub(super) changes: u64,
    pub(super) started: SystemTime,
    /// With the start of its cluster, if it needed one.
    pub(super) took: Duration,
    /// What the same cluster played just before. `None` for a new cluster.
    pub(super) previous: Option<Recipe>,
    /// Whether the nodes are the harness's own, so that there can be more such clusters.
    pub(super) is_local: bool,
    /// Only if it shows a problem.
    pub(super) evidence: Option<Evidence>,
}

pub(super) struct Evidence {
    pub(super) history: History,
    pub(super) history_file: Vec<u8>,
    pub(super) logs: Vec<Lines>,
}

/// What a trial can find, the gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Problem {
    Violation,
    Crash,
    NoRecovery,
}

impl Problem {
    pub(super) fn name(self) -> &'static str {
        match self {
            Problem::Violation => "violation",
            Problem::Crash => "crash",
            Problem::NoRecovery => "no-recovery",
        }
    }
}

impl Trial {
    pub(super) fn problem(&self) -> Option<Problem> {
        match self.played.ending {
            _ if self.judgement.verdict == Verdict::Invalid => Some(Problem::Violation),
            Ending::Crash(_) => Some(Problem::Crash),
            Ending::NoRecovery(_) => Some(Problem::NoRecovery),
            _ => None,
        }
    }

    /// What the problem is, in a sentence or a few lines.
    pub(super) fn explanation(&self) -> String {
        match (self.judgement.violations.first(), &self.played.ending) {
            (Some(violation), _) => format!("{}: {}", violation.property, violation.explanation),
            (None, Ending::Crash(why) | Ending::NoRecovery(why)) => why.clone(),
            (None, _) => String::new(),
        }
    }

    /// Whether it went far enough to show any problem that there was.
    pub(super) fn is_conclusive(&self) -> bool {
        let is_whole = matches!(self.played.ending, Ending::Complete | Ending::Excused);
        self.problem().is_some() || is_whole && self.judgement.verdict == Verdict::Valid
    }

    /// Whether it has `problem`, if it went far enough to tell.
    pub(super) fn shows(&self, problem: Problem) -> Option<bool> {
        self.is_conclusive().then(|| self.problem() == Some(problem))
    }

    /// They cannot have caused it.
    pub(super) fn drop_steps_after_violation(&mut self) {
        if self.problem() == Some(Problem::Violation) {
            let last_s = self.moments_s().into_iter().fold(0.0, f64::max);
            let before = self.played.steps.iter().take_while(|taken| taken.began_s() <= last_s);
            self.recipe.steps.truncate(before.count());
        }
    }

    /// When the operations of the violation began and ended, or else when the trial did end.
    pub(super) fn moments_s(&self) -> Vec<f64> {
        let history = self.evidence.as_ref().map(|evidence| &evidence.history);
        let lines = self.judgement.violations.iter().take(1).flat_map(|it| &it.lines);
        let calls = lines.filter_map(|&line| history?.operation(line));
        let times = calls.flat_map(|call| [call.invoked_at(), call.completed_at()]).flatten();
        let mut moments: Vec<_> = times.map(|ns| ns as f64 / 1e9).collect();
        moments.extend(moments.is_empty().then_some(self.played.ended_s));
        moments
    }
}

pub(super) struct Testbed {
    subject: Arc<Subject>,
    /// Where the clusters' directories are made.
    home: PathBuf,
    running: Option<Running>,
    started: usize,
}

struct Running {
    // In this order, so that the nodes have ended before their files are removed.
    sessions: Sessions,
    cluster: Arc<dyn Cluster>,
    dir: TempDir,
    expires: Instant,
    /// Whether a new cluster can be had at little cost.
    is_cheap: bool,
    next_key: usize,
    previous: Option<Recipe>,
}

impl Testbed {
    pub(super) fn new(subject: Arc<Subject>, home: &Path) -> Testbed {
        Testbed { subject, home: home.to_owned(), running: None, started: 0 }
    }

    /// `None` if it was interrupted before there was a cluster.
    pub(super) async fn play(&mut self, order: &Order) -> Result<Option<Trial>> {
        let (began, mut starts_left) = (Instant::now(), if order.is_first { 1 } else { STARTS });
        loop {
            let is_fit = |it: &Running| it.expires > began && (order.may_reuse || !it.is_cheap);
            let mut running = match self.running.take().filter(is_fit) {
                Some(running) => running,
                None => {
                    starts_left -= 1;
                    match order.interrupt.run_until_cancelled(self.start(order.is_first)).await {
                        None => return Ok(None),
                        Some(Ok(running)) => running,
                        Some(Err(error))
                            if order.is_first && self.subject.give_up_faults(&error) =>
                        {
                            starts_left += 1;
                            continue;
                        }
                        Some(Err(_)) if starts_left > 0 => continue,
                        Some(Err(error)) => return Err(error),
                    }
                }
            };
            let trial = running.play(&self.subject, order).await?;
            match &trial.played.ending {
                Ending::Unready(_) if starts_left > 0 => continue,
                Ending::Unready(why) => bail!("before any fault, {why}"),
                _ if trial.problem().is_some() || trial.played.damaged => {}
                _ => self.running = Some(running),
            }
            return Ok(Some(Trial { took: began.elapsed(), ..trial }));
        }
    }

    async fn start(&mut self, is_first: bool) -> Result<Running> {
        let (store, settings, began) =
            (&self.subject.store, &self.subject.settings(), Instant::now());
        let dir = tempfile::Builder::new().prefix("cluster-").tempdir_in(&self.home);
        let dir = dir.with_context(|| format!("cannot write in {}", self.home.display()))?;
        let data = std::path::absolute(dir.path().join("data"))?;
        std::fs::create_dir(&data).with_context(|| format!("cannot create {}", data.display()))?;
        let ready = async {
            let dirs = Dirs {
                logs: dir.path().to_owned(),
                data,
                faults: settings.faults.clone(),
                hosts: None,
            };
            let cluster = store.start(dirs).await?;
            if is_first && settings.profile.instance.is_none() {
                let tested = smoke::test(&*cluster, settings).await;
                cluster.check_alive().and(tested)?;
            }
            if self.subject.palette().strikes_links() {
                cluster.network().check_reach_once()?;
            }
            anyhow::Ok(cluster)
        };
        let cluster = ready.await.map_err(|error| self.keep_logs(dir.path(), error))?;
        self.started += 1;
        let lifetime =
            LIFETIMES[self.started % LIFETIMES.len()] * began.elapsed().max(SHORTEST_START);
        Ok(Running {
            sessions: (0..settings.profile.nodes).map(|_| Default::default()).collect(),
            is_cheap: cluster.processes().is_some() && began.elapsed() < SLOW_START,
            cluster: cluster.into(),
            dir,
            expires: Instant::now() + lifetime,
            next_key: 0,
            previous: None,
        })
    }

    /// Copies the logs of a cluster that did not start to where they last, and says so in `error`.
    fn keep_logs(&self, dir: &Path, error: anyhow::Error) -> anyhow::Error {
        if error.is::<DiskRefused>() || error.is::<ClockRefused>() {
            return error;
        }
        let kept = self.home.join("failed-start");
        let logs = dir.read_dir().into_iter().flatten().flatten();
        for log in logs.filter(|file| file.path().extension().is_some_and(|it| it == "log")) {
            let _ = std::fs::create_dir_all(&kept);
            let _ = std::fs::copy(log.path(), kept.join(log.file_name()));
        }
        anyhow::Error::msg(
            format!("{error:#}").replace(&*dir.to_string_lossy(), &kept.to_string_lossy()),
        )
    }
}

impl Running {
    async fn play(&mut self, subject: &Subject, order: &Order) -> Result<Trial> {
        let Order { recipe, behaviour, interrupt, .. } = order;
        let (mut settings, path) = (subject.settings(), self.dir.path().join(HISTORY));
        (settings.plan.seed, settings.plan.first_key) = (recipe.seed, self.next_key);
        let _ = std::fs::remove_file(&path);
        let (started, recorder) = (SystemTime::now(), Recorder::create(&path)?);
        let execution = Arc::new(Execution::new(settings, self.cluster.clone(), recorder));
        let target = Target {
            execution: execution.clone(),
            sessions: self.sessions.clone(),
            behaviour: *behaviour,
            palette: &subject.palette(),
            dir: self.dir.path(),
        };
        let (mut played, logs) = trial::play(target, recipe, interrupt).await?;
        self.next_key += played.keys_used;
        if let Ending::Crash(how) = &mut played.ending {
            // The log goes with the finding, and this directory does not last.
            *how = how.replace(&format!("{}/", self.dir.path().display()), "");
        }

        let history_file = std::fs::read(&path)?;
        let history = Reader::new().max_size(u64::MAX).read(&history_file[..])?;
        let checker = subject.settings.checker().time_limit(TIME_TO_CHECK);
        let mut judgement = checker.check(&history)?;
        if let Some(violation) = execution.counters.overlong.get() {
            judgement.condemn(violation.clone());
        }
        let mut trial = Trial {
            recipe: recipe.clone(),
            played,
            judgement,
            ok: execution.counters.ok.load(Relaxed),
            changes: execution.counters.changes.load(Relaxed),
            started,
            took: Duration::ZERO,
            previous: self.previous.replace(recipe.clone()),
            is_local: self.cluster.processes().is_some(),
            evidence: None,
        };
        trial.evidence =
            trial.problem().map(|_| Evidence { history, history_file, logs: logs.lines() });
        Ok(trial)
    }
}

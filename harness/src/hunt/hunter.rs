//! Keeps the pool busy with the trials that some strategy asks for, and takes note of the results.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use quorate_reports::hunt::Hunt;
use rand_chacha::ChaCha8Rng;
use tokio_util::sync::CancellationToken;

use super::behaviour::Behaviour;
use super::capacity::Capacity;
use super::compose::Composer;
use super::coverage::Coverage;
use super::findings::Finding;
use super::pool::Pool;
use super::progress::Progress;
use super::recipe::Recipe;
use super::recipe_file::RECIPE;
use super::subject::Subject;
use super::testbed::{Order, Problem, Trial};

const TICK: Duration = Duration::from_millis(50);

/// Decides what to play: measuring, searching, shrinking or repeating.
pub(super) trait Strategy {
    /// `None` if it has nothing to play until a trial ends. If none is under way, it is done.
    fn next(&mut self) -> Option<Recipe>;

    /// Learns from a trial that reached `new_states`.
    fn learn(&mut self, trial: &Arc<Trial>, new_states: usize);

    /// Whether the trials that are under way are of no more use.
    fn is_done(&self) -> bool {
        false
    }

    /// Whether a trial may inherit a cluster. A recipe that is handed back must not rely on what
    /// earlier trials left, since its replay will not have that.
    fn reuses_clusters(&self) -> bool {
        false
    }

    /// What it is doing, if that is not searching.
    fn status(&self) -> Option<String>;
}

pub(super) struct Hunter {
    pub(super) subject: Arc<Subject>,
    pub(super) behaviour: Behaviour,
    pub(super) coverage: Coverage,
    pub(super) findings: BTreeMap<Problem, Finding>,
    pub(super) began: Instant,
    pub(super) interrupt: CancellationToken,
    pub(super) pool: Pool,
    /// Whether trials count towards the coverage. Those that shrink a finding do not.
    pub(super) is_searching: bool,
    /// Where a finding is saved as soon as it is made, if anywhere.
    keeps: Option<PathBuf>,
    /// `None` until a cluster has shown whether there can be more than one.
    capacity: Option<Capacity>,
    progress: Progress,
}

impl Hunter {
    /// The clusters live in `dir`. If it `keeps` findings, each gets a folder there.
    pub(super) fn new(
        subject: Subject,
        dir: &Path,
        keeps: bool,
        interrupt: CancellationToken,
    ) -> Hunter {
        let subject = Arc::new(subject);
        Hunter {
            behaviour: Behaviour::guess(subject.settings.profile.pace),
            coverage: Coverage::default(),
            findings: BTreeMap::new(),
            began: Instant::now(),
            pool: Pool::new(subject.clone(), dir),
            is_searching: true,
            keeps: keeps.then(|| dir.to_owned()),
            capacity: None,
            progress: Progress::default(),
            interrupt,
            subject,
        }
    }

    /// Plays the trials of `strategy` until it is done, `deadline` comes, the user interrupts, or
    /// the first violation is found.
    pub(super) fn follow(&mut self, strategy: &mut dyn Strategy, deadline: Instant) -> Result<()> {
        let (had_violation, mut result) = (self.has_violation(), Ok(()));
        loop {
            let is_over = result.is_err()
                || strategy.is_done()
                || self.has_violation() != had_violation
                || self.interrupt.is_cancelled()
                || Instant::now() >= deadline;
            if is_over {
                self.pool.interrupt();
            } else {
                result = self.fill(strategy);
            }
            if self.pool.busy() == 0 {
                self.progress.clear();
                return result;
            }
            let received = self.pool.receive(TICK);
            let noted =
                received.and_then(|trial| trial.map_or(Ok(()), |it| self.note(it, strategy)));
            result = result.and(noted);
            let status = || strategy.status().unwrap_or_else(|| self.coverage.totals.status());
            self.progress.show(self.began, deadline, status);
        }
    }

    /// Draws recipes that suit the store, as far as it has been measured.
    pub(super) fn composer(&self, rng: ChaCha8Rng) -> Composer {
        let nodes = self.subject.settings.profile.nodes;
        Composer::new(rng, self.subject.palette(), nodes, self.behaviour.has_leader())
    }

    pub(super) fn has_violation(&self) -> bool {
        self.findings.contains_key(&Problem::Violation)
    }

    /// What has been covered so far, with no findings.
    pub(super) fn totals(&self) -> Hunt {
        let struck =
            self.coverage.faults.iter().map(|(name, record)| (name.clone(), record.struck));
        Hunt {
            behaviour: self.behaviour.describe(),
            faults: struck.collect(),
            jobs: self.pool.size() as u64,
            ..self.coverage.totals.clone()
        }
    }

    fn fill(&mut self, strategy: &mut dyn Strategy) -> Result<()> {
        let Behaviour { election, restart, .. } = self.behaviour;
        let window = (4 * (election + restart)).max(Duration::from_millis(1500));
        let jobs = self.capacity.as_mut().map_or(1, |capacity| capacity.jobs(window));
        while self.pool.busy() < jobs
            && let Some(recipe) = strategy.next()
        {
            let (interrupt, is_first) = (CancellationToken::new(), self.capacity.is_none());
            let (behaviour, may_reuse) = (self.behaviour, strategy.reuses_clusters());
            self.pool.submit(Order { recipe, behaviour, interrupt, is_first, may_reuse })?;
        }
        Ok(())
    }

    /// Judges the machine's load afresh from now on, since there is work for every job.
    pub(super) fn open_up(&mut self) {
        self.capacity.iter_mut().for_each(Capacity::start_growing);
    }

    fn note(&mut self, mut trial: Trial, strategy: &mut dyn Strategy) -> Result<()> {
        if self.is_searching && self.keeps.is_some() {
            trial.drop_steps_after_violation();
        }
        let (trial, at_s) = (Arc::new(trial), self.began.elapsed().as_secs_f64());
        // A store that we only attached to is one cluster, however many are asked for.
        let jobs = if trial.is_local { self.subject.flags.jobs } else { Some(1) };
        self.capacity.get_or_insert_with(|| Capacity::new(jobs, trial.took));
        let new_states = if self.is_searching { self.coverage.add(&trial, at_s) } else { 0 };
        strategy.learn(&trial, new_states);
        let Some(problem) = trial.problem() else { return Ok(()) };
        if let Some(known) = self.findings.get_mut(&problem) {
            known.times += u64::from(self.is_searching);
            return Ok(());
        }
        let (has_leader, found) =
            (self.behaviour.has_leader(), (at_s, self.coverage.totals.trials));
        let finding = Finding { problem, trial, has_leader, found, times: 1, plays: 0, repeats: 0 };
        self.findings.insert(problem, finding.clone());
        let Some(dir) = self.keeps.as_ref().map(|dir| dir.join(problem.name())) else {
            return Ok(());
        };
        let summary = finding.summary(&dir.join(RECIPE), self.subject.store.profile.hosts.as_ref());
        self.progress.clear();
        note!("{}", summary.headline());
        let hunt = Hunt { findings: vec![summary], ..self.totals() };
        finding.save(&self.subject, &finding.results(&self.subject, hunt)?, &dir)
    }
}

//! Runs cases side by side, each as a process of its own, so that none can take the suite down.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use quorate_checker::Verdict;
use quorate_nemesis::Process;
use quorate_reports::{CaseResult, Results, Status};
use tokio::signal::unix::{SignalKind, signal};

use super::matrix::Job;
use crate::exit::Exit;
use crate::flags::command_line;

const POLL: Duration = Duration::from_millis(20);
/// How long a case that was told to stop gets to clean up and write its report.
const GRACE: Duration = Duration::from_secs(10);

/// Runs `jobs`, `at_once` at a time, and hands over each result as it comes. SIGINT or SIGTERM
/// ends it early, and the cases that were under way then have no result.
pub(crate) fn run(
    jobs: &[&Job],
    at_once: usize,
    out: &Path,
    mut finished: impl FnMut(CaseResult) -> Result<()>,
) -> Result<()> {
    let program = std::env::current_exe().context("cannot find the quorate program")?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut waiting = jobs.iter();
        let mut running = Vec::<Attempt<'_>>::new();
        loop {
            for job in waiting.by_ref().take(at_once - running.len()) {
                running.push(Attempt::start(job, 1, Instant::now(), &program, out)?);
            }
            if running.is_empty() {
                return Ok(());
            }
            tokio::select! {
                biased;
                _ = interrupt.recv() => break,
                _ = terminate.recv() => break,
                () = tokio::time::sleep(POLL) => {}
            }
            for mut attempt in std::mem::take(&mut running) {
                match attempt.poll()? {
                    None => running.push(attempt),
                    Some(result) if attempt.deserves_another(&result) => {
                        let Attempt { job, number, began, process, .. } = attempt;
                        drop(process);
                        running.push(Attempt::start(job, number + 1, began, &program, out)?);
                    }
                    Some(result) => finished(attempt.finish(result)?)?,
                }
            }
        }
        running.iter_mut().for_each(Attempt::ask_to_stop);
        while !running.is_empty() {
            running.retain_mut(|attempt| matches!(attempt.poll(), Ok(None)));
            tokio::select! {
                _ = interrupt.recv() => break,
                () = tokio::time::sleep(POLL) => {}
            }
        }
        Ok(())
    })
}

/// One seed of one case, under way.
struct Attempt<'a> {
    job: &'a Job,
    number: u32,
    process: Process,
    dir: PathBuf,
    /// Beside `dir` for now, because a run refuses a directory that holds anything.
    log: PathBuf,
    /// When the first attempt began.
    began: Instant,
    deadline: Instant,
    asked_to_stop: bool,
}

impl<'a> Attempt<'a> {
    fn start(
        job: &'a Job,
        number: u32,
        began: Instant,
        program: &Path,
        out: &Path,
    ) -> Result<Self> {
        let dir = job.case.dir(out);
        let log = dir.with_extension("txt");
        // Whatever is here belongs to an interrupted or fruitless attempt at this same case.
        let _ = fs::remove_dir_all(&dir);
        let _ = fs::remove_file(&log);
        fs::create_dir_all(&dir).with_context(|| format!("cannot create {}", dir.display()))?;
        let mut command = Command::new(program);
        command.args(job.args(number)).arg("--out").arg(&dir).env("NO_COLOR", "1");
        let process = Process::spawn_logged(&mut command, &log)
            .with_context(|| format!("cannot start {}", job.case.command))?;
        let deadline = Instant::now() + job.kill_after;
        Ok(Attempt { job, number, process, dir, log, began, deadline, asked_to_stop: false })
    }

    fn ask_to_stop(&mut self) {
        let _ = self.process.interrupt();
        self.deadline = Instant::now() + GRACE.min(self.job.kill_after);
        self.asked_to_stop = true;
    }

    fn poll(&mut self) -> Result<Option<CaseResult>> {
        let (status, overdue) = (self.process.exited()?, Instant::now() >= self.deadline);
        Ok(match status {
            // Whatever it says now is about a run that was cut short.
            _ if self.asked_to_stop && (status.is_some() || overdue) => {
                let kill_after = humantime::format_duration(self.job.kill_after);
                Some(self.error(&format!("It was stopped after {kill_after}, still running")))
            }
            Some(status) => Some(self.judge(status)),
            None if overdue => {
                self.ask_to_stop();
                None
            }
            None => None,
        })
    }

    /// A verdict counts only if the exit code and `results.json` agree on it.
    fn judge(&self, status: ExitStatus) -> CaseResult {
        let agrees =
            |results: &Results| status.code() == Some(Exit::from(results.judgement.verdict) as i32);
        match Results::read(self.dir.join(super::RESULTS)) {
            Ok(results) if results.error.is_some() || agrees(&results) => {
                self.job.case.judge(&results)
            }
            _ => {
                let output = fs::read(&self.log).unwrap_or_default();
                let output = String::from_utf8_lossy(&output);
                let cause = output.lines().rev().find_map(|line| line.strip_prefix("quorate: "));
                let cause = cause.map(|line| format!(": {line}")).unwrap_or_default();
                self.error(&format!("It ended without a verdict ({status}){cause}"))
            }
        }
    }

    fn error(&self, cause: &str) -> CaseResult {
        let mut result = self.job.case.error(cause);
        result.repeat = command_line(&self.job.args(self.number));
        result
    }

    /// Only a bug that did not show is worth another seed.
    fn deserves_another(&self, result: &CaseResult) -> bool {
        let missed = result.status == Status::Failed && result.verdict != Some(Verdict::Invalid);
        missed && self.number < self.job.attempts
    }

    fn finish(self, mut result: CaseResult) -> Result<CaseResult> {
        drop(self.process);
        result.attempts = self.number;
        result.conclude(self.began.elapsed(), &self.log);
        let moved = fs::create_dir_all(&self.dir)
            .and_then(|()| fs::rename(&self.log, self.dir.join("output.txt")));
        moved.with_context(|| format!("cannot write into {}", self.dir.display()))?;
        Ok(result)
    }
}

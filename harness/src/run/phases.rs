//! The live part of a run: start, load and faults, heal, final reads, stop.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, Result};
use quorate_checker::Violation;
use quorate_stores::{Definition, Dirs};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::execution::Execution;
use super::faults::Injected;
use super::progress::Progress;
use super::recorder::Recorder;
use super::settings::Settings;
use super::{clients, faults, smoke};

const WATCH: Duration = Duration::from_millis(100);

/// What a run knows at its end that its history does not show.
#[derive(Default)]
pub(super) struct Outcome {
    /// Why the run broke down, if it did.
    pub(super) error: Option<anyhow::Error>,
    /// The operations that succeeded under load, so not the final reads.
    pub(super) ok: u64,
    /// Those among them that changed a register.
    pub(super) changes: u64,
    pub(super) overlong: Option<Violation>,
    /// The keys that no node could read at the end.
    pub(super) unread: Vec<String>,
    pub(super) bytes_between_nodes: Option<u64>,
    pub(super) injected: Injected,
    /// When the load began and when it was told to stop, in seconds on the history's clock.
    pub(super) load_s: [f64; 2],
}

pub(super) async fn run(
    store: &Definition,
    settings: &Settings,
    recorder: Recorder,
    dir: &Path,
    interrupt: CancellationToken,
) -> Outcome {
    let mut outcome = Outcome::default();
    let result = async {
        let data = tempfile::Builder::new().prefix("data-").tempdir_in(dir);
        let data = data.with_context(|| format!("cannot write in {}", dir.display()))?;
        let ready = async {
            let data = std::path::absolute(data.path())?;
            let dirs =
                Dirs { logs: dir.to_owned(), data, faults: settings.faults.clone(), hosts: None };
            let cluster = store.start(dirs).await?;
            // Our own protocols have no mapping to get wrong, and some are broken on purpose.
            if settings.profile.instance.is_none() {
                let tested = smoke::test(&*cluster, settings).await;
                cluster.check_alive().and(tested)?;
            }
            anyhow::Ok(cluster)
        };
        let Some(cluster) = interrupt.run_until_cancelled(ready).await else { return Ok(()) };
        let execution = Arc::new(Execution::new(settings.clone(), cluster?.into(), recorder));
        load_and_heal(&execution, &interrupt, &mut outcome).await
    };
    let result = result.await;
    Outcome { error: result.err(), ..outcome }
}

async fn load_and_heal(
    execution: &Arc<Execution>,
    interrupt: &CancellationToken,
    outcome: &mut Outcome,
) -> Result<()> {
    let stop = interrupt.child_token();

    // Whichever ends first, by error or by the clock, stops the others.
    let (watched, loaded, injected) = tokio::join!(
        then_cancel(watch(execution, &stop, &mut outcome.load_s), &stop),
        then_cancel(clients::load(execution, &stop), &stop),
        then_cancel(faults::inject(execution, &stop, &mut outcome.injected), &stop),
    );
    outcome.ok = execution.counters.ok.load(Ordering::Relaxed);
    outcome.changes = execution.counters.changes.load(Ordering::Relaxed);
    let finished = async {
        watched.and(loaded).and(injected)?;
        outcome.unread = clients::final_reads(execution).await?;
        faults::record_stops(execution, &mut outcome.injected)?;
        execution.cluster.check_alive()
    };
    let finished = finished.await;
    outcome.overlong = execution.counters.overlong.get().cloned();
    outcome.bytes_between_nodes = execution.cluster.network().bytes_delivered();
    finished
}

/// Shows progress until the time is up, and fails if a node dies by itself.
async fn watch(
    execution: &Execution,
    stop: &CancellationToken,
    load_s: &mut [f64; 2],
) -> Result<()> {
    let began = execution.recorder.now_s();
    let mut progress = Progress::new(execution.settings.time_limit);
    let watching = async {
        while stop.run_until_cancelled(sleep(WATCH)).await.is_some() {
            execution.cluster.check_alive()?;
            progress.show(&execution.counters);
        }
        Ok(())
    };
    let watched = tokio::time::timeout(execution.settings.time_limit, watching).await;
    *load_s = [began, execution.recorder.now_s()];
    watched.unwrap_or(Ok(()))
}

async fn then_cancel<T>(part: impl Future<Output = T>, stop: &CancellationToken) -> T {
    let _guard = stop.clone().drop_guard();
    part.await
}

//! The live part of a run: start, load and faults, heal, final reads, stop.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use quorate_checker::Violation;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::clients::{self, Tally};
use super::progress::Progress;
use super::recorder::Recorder;
use super::settings::Settings;
use super::suspense::Suspense;
use super::system::{Subject, System};
use super::{faults, smoke};

const WATCH: Duration = Duration::from_millis(100);

/// What the clients and the nemesis share.
pub(super) struct Stage {
    pub(super) settings: Settings,
    pub(super) system: Box<dyn System>,
    pub(super) recorder: Recorder,
    pub(super) tally: Tally,
    pub(super) suspense: Suspense,
    next_process: AtomicI64,
}

/// What a run knows at its end that its history does not show.
#[derive(Default)]
pub(super) struct Ending {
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
}

impl Stage {
    pub(super) async fn play(
        subject: &dyn Subject,
        settings: &Settings,
        recorder: Recorder,
        dir: &Path,
        interrupt: CancellationToken,
    ) -> Ending {
        let mut ending = Ending::default();
        let played = async {
            let data = tempfile::Builder::new().prefix("data-").tempdir_in(dir);
            let data = data.with_context(|| format!("cannot write in {}", dir.display()))?;
            let ready = async {
                let system = subject.start(dir, data.path()).await?;
                // Our own protocols have no mapping to get wrong, and some are broken on purpose.
                if settings.profile.instance.is_none() {
                    let tested = smoke::test(&*system, settings).await;
                    system.check_alive().and(tested)?;
                }
                anyhow::Ok(system)
            };
            let Some(system) = interrupt.run_until_cancelled(ready).await else { return Ok(()) };
            let stage = Arc::new(Stage {
                settings: settings.clone(),
                system: system?,
                recorder,
                tally: Tally::default(),
                suspense: Suspense::default(),
                next_process: AtomicI64::new(settings.plan.clients as i64),
            });
            stage.perform(&interrupt, &mut ending).await
        };
        let played = played.await;
        Ending { error: played.err(), ..ending }
    }

    async fn perform(
        self: &Arc<Self>,
        interrupt: &CancellationToken,
        ending: &mut Ending,
    ) -> Result<()> {
        let stop = interrupt.child_token();

        // Whichever ends first, by error or by the clock, stops the others.
        let (watched, loaded, inflicted) = tokio::join!(
            then_cancel(self.watch(&stop), &stop),
            then_cancel(clients::load(self, &stop), &stop),
            then_cancel(faults::inflict(self, &stop), &stop),
        );
        ending.ok = self.tally.ok.load(Ordering::Relaxed);
        ending.changes = self.tally.changes.load(Ordering::Relaxed);
        let finished = async {
            watched.and(loaded).and(inflicted)?;
            ending.unread = clients::final_reads(self).await?;
            self.system.check_alive()
        };
        let finished = finished.await;
        ending.overlong = self.tally.overlong.get().cloned();
        ending.bytes_between_nodes =
            self.system.network().and_then(|links| links.bytes_delivered());
        finished
    }

    /// Shows progress until the time is up, and fails if a node dies by itself.
    async fn watch(&self, stop: &CancellationToken) -> Result<()> {
        let mut progress = Progress::new(self.settings.time_limit);
        let watching = async {
            while stop.run_until_cancelled(sleep(WATCH)).await.is_some() {
                self.system.check_alive()?;
                progress.show(&self.tally);
            }
            Ok(())
        };
        tokio::time::timeout(self.settings.time_limit, watching).await.unwrap_or(Ok(()))
    }

    /// A process number that the history has not used yet.
    pub(super) fn fresh_process(&self) -> i64 {
        self.next_process.fetch_add(1, Ordering::Relaxed)
    }
}

async fn then_cancel<T>(part: impl Future<Output = T>, stop: &CancellationToken) -> T {
    let _guard = stop.clone().drop_guard();
    part.await
}

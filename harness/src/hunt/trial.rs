//! One trial: a recipe played on a running cluster, with keys and a history of its own.

mod clients;
mod early_check;
mod hub;
mod keys;
mod load;
mod logs;
mod observer;
mod player;
mod recovery;
mod strikes;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use quorate_nemesis::NodeId;
use quorate_reports::fault_log::FaultLog;
use quorate_stores::NodeFailure;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use self::clients::Clients;
pub(super) use self::clients::Sessions;
pub(super) use self::logs::Lines;
use self::logs::Logs;
use self::player::Player;
pub(super) use self::player::Taken;
use self::strikes::Striker;
use super::behaviour::Behaviour;
use super::palette::Palette;
use super::recipe::{Recipe, Role};
use crate::run::HISTORY;
use crate::run::execution::Execution;
use crate::run::faults::{Injected, Nemesis};

/// How often the nodes' lives and logs are looked at.
const WATCH: Duration = Duration::from_millis(15);

/// How a trial ended, whatever its history shows.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Ending {
    /// The cluster recovered, and every key was read.
    Complete,
    #[default]
    Interrupted,
    /// The cluster did not serve even before the first step, for this reason.
    Unready(String),
    /// The cluster did not recover from damage that it need not survive.
    Excused,
    Crash(String),
    NoRecovery(String),
}

/// What a trial knows at its end that its history does not show.
#[derive(Clone, Default)]
pub(super) struct Played {
    pub(super) ending: Ending,
    /// For each step that was taken.
    pub(super) steps: Vec<Taken>,
    /// What was seen after the last fault or heal.
    pub(super) last_signs: u16,
    /// When each leader was elected, on the history's clock. The first led before the trial.
    pub(super) leaders: Vec<(f64, NodeId)>,
    pub(super) faults: FaultLog,
    pub(super) every_node_read: bool,
    /// Whether the cluster is unfit for another trial, even if it serves.
    pub(super) damaged: bool,
    pub(super) keys_used: usize,
    /// When all was healed, and when the trial was over, on the history's clock.
    pub(super) healed_s: Option<f64>,
    pub(super) ended_s: f64,
}

/// What a trial is played on.
pub(super) struct Target<'a> {
    pub(super) execution: Arc<Execution>,
    pub(super) sessions: Sessions,
    pub(super) behaviour: Behaviour,
    pub(super) palette: &'a Palette,
    /// Where the history and the nodes' logs are.
    pub(super) dir: &'a Path,
}

/// Plays `recipe`, or as much of it as comes before `interrupt`, and leaves the cluster healed.
pub(super) async fn play(
    target: Target<'_>,
    recipe: &Recipe,
    interrupt: &CancellationToken,
) -> Result<(Played, Logs)> {
    let Target { execution, sessions, behaviour, palette, dir } = target;
    let (began, began_s) = (Instant::now(), execution.recorder.now_s());
    let mut logs = Logs::new(dir, sessions.len());
    let clients = Clients::new(execution.clone(), behaviour, sessions);
    let (stop, mut played, mut injected) =
        (interrupt.child_token(), Played::default(), Injected::default());

    let watching = async {
        let _stop = stop.clone().drop_guard();
        while stop.run_until_cancelled(sleep(WATCH)).await.is_some() {
            logs.note(execution.recorder.now_s());
            execution.cluster.check_alive().and(clients.check())?;
        }
        anyhow::Ok(())
    };
    let following = async {
        let history = dir.join(HISTORY);
        tokio::select! {
            () = clients.observer.follow_leader(&*execution.cluster, &behaviour) => {}
            () = early_check::until_invalid(&history, execution.settings.checker()) => stop.cancel(),
        }
    };
    let playing = async {
        let _stop = stop.clone().drop_guard();
        let striker =
            Striker::new(Nemesis::new(&execution, &stop, &mut injected), &clients, palette);
        perform(&clients, striker, recipe, &stop, &mut played).await
    };
    let (watched, _, performed) =
        tokio::join!(watching, stop.run_until_cancelled(following), playing);
    clients.stop().await;
    logs.note(execution.recorder.now_s());

    if let Err(error) = watched.and(performed).and_then(|()| execution.cluster.check_alive()) {
        played.ending = Ending::Crash(error.downcast::<NodeFailure>()?.to_string());
    }
    let seen = clients.observer.0.borrow();
    let timed = |&(at, node): &(Instant, NodeId)| (began_s + (at - began).as_secs_f64(), node);
    played.leaders = seen.elections.iter().map(timed).collect();
    (played.last_signs, played.faults) = (seen.signs, injected.log);
    played.ended_s = execution.recorder.now_s();
    played.keys_used = clients.keys.lock().used();
    Ok((played, logs))
}

async fn perform(
    clients: &Arc<Clients>,
    striker: Striker<'_>,
    recipe: &Recipe,
    stop: &CancellationToken,
    played: &mut Played,
) -> Result<()> {
    let Some(served) = stop.run_until_cancelled(clients.await_service(false)).await else {
        return Ok(());
    };
    if let Err(why) = served? {
        played.ending = Ending::Unready(why);
        return Ok(());
    }
    if clients.behaviour.has_leader() {
        let known = clients.observer.until(|seen| !seen.elections.is_empty());
        let _ = timeout(2 * clients.behaviour.election, known).await;
    }

    let mut player = Player::new(striker, clients, stop);
    player.disturb();
    let stepping = async {
        for &step in recipe.steps.iter().take_while(|_| !stop.is_cancelled()) {
            played.steps.push(player.take(step).await?);
        }
        anyhow::Ok(())
    };
    let stepped = stepping.await;
    player.stop_load();
    clients.keys.lock().mark();
    played.damaged = player.striker.damaged;
    played.healed_s = Some(clients.execution.recorder.now_s());
    // Even after an error: a store that we only attached to must not be left broken.
    stepped.and(player.striker.heal_everything().await)?;

    let recovering = async {
        // Reads go first, for what a node says before it has caught up.
        let at_risk = clients.keys.lock().at_risk();
        clients.read_keys(Role::All, at_risk);
        if let Err(why) = clients.await_service(played.damaged).await? {
            return anyhow::Ok(Err(why));
        }
        clients.await_open_writes().await;
        clients.read_back(played.damaged).await
    };
    match stop.run_until_cancelled(recovering).await.transpose()? {
        None => {}
        Some(Ok(by_all)) => (played.ending, played.every_node_read) = (Ending::Complete, by_all),
        Some(Err(_)) if played.damaged => played.ending = Ending::Excused,
        Some(Err(why)) => {
            played.ending = Ending::NoRecovery(format!("after every fault was healed, {why}"));
        }
    }
    Ok(())
}

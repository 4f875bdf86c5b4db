//! Which strikes the faults of `--nemesis` allow.

use quorate_nemesis::Fault;
use quorate_stores::watches_disks;

use super::recipe::{Cue, Kind, Role, Step};

/// The faults that a hunt may use.
#[derive(Clone, Debug)]
pub(crate) struct Palette(pub(crate) Vec<Fault>);

impl Palette {
    /// The fault under which a strike is counted, if one allows it.
    pub(crate) fn fault(&self, kind: Kind, on: Role) -> Option<Fault> {
        use Fault as F;
        let candidates: &[Fault] = match (kind, on) {
            (Kind::Kill, Role::All) => &[F::KillAll],
            (Kind::Kill, Role::Leader) => &[F::KillLeader, F::Kill],
            (Kind::Kill, _) => &[F::Kill],
            (Kind::Pause, Role::Leader) => &[F::PauseLeader, F::Pause],
            (Kind::Pause, _) => &[F::Pause],
            (Kind::PowerLoss | Kind::TornPowerLoss, Role::All) => &[F::PowerLossAll],
            (Kind::PowerLoss | Kind::TornPowerLoss, _) => &[F::PowerLoss],
            (Kind::Wipe, _) => &[F::Wipe],
            (Kind::Corrupt, _) => &[F::Corrupt],
            (Kind::Cut, Role::Leader) => &[F::IsolateLeader, F::Partition, F::Flap],
            (Kind::Cut, _) => &[F::Partition, F::Flap],
            (Kind::CutIncoming | Kind::CutOutgoing, _) => &[F::OneWay],
            (Kind::CutFromLeader, _) => &[F::Bridge],
            (Kind::Ring, _) => &[F::Ring],
            (Kind::Stall | Kind::StallIncoming | Kind::StallOutgoing, _) => &[F::Stall],
            (Kind::Reset, _) => &[F::Reset],
            (Kind::Delay | Kind::DelayOutgoing, _) => &[F::Delay],
            (Kind::LoseReplies | Kind::HoldRequests, _) => &[F::CutClients],
            (Kind::DiskError, _) => &[F::DiskError],
            (Kind::SlowDisk, _) => &[F::SlowDisk],
            (Kind::Clock, _) => &[F::Clock],
        };
        candidates.iter().copied().find(|fault| self.0.contains(fault))
    }

    pub(crate) fn has(&self, kind: Kind, on: Role) -> bool {
        self.fault(kind, on).is_some()
    }

    pub(crate) fn allows(&self, step: &Step) -> bool {
        match step {
            Step::Strike(strike) => self.has(strike.fault, strike.on),
            Step::Await { event: Cue::Syncing | Cue::Compacting } => watches_disks(&self.0),
            Step::Release { .. } => self.0.contains(&Fault::Stall),
            _ => true,
        }
    }

    /// Whether more nodes may be down at once than the store tolerates.
    pub(crate) fn may_kill_a_majority(&self) -> bool {
        self.0.contains(&Fault::KillAll) || self.0.contains(&Fault::PowerLossAll)
    }

    pub(crate) fn strikes_links(&self) -> bool {
        use Kind::{Cut, CutFromLeader, CutIncoming, Delay, Reset, Ring, Stall};
        let kinds = [Cut, CutIncoming, CutFromLeader, Ring, Stall, Reset, Delay];
        kinds.into_iter().any(|kind| self.has(kind, Role::Leader))
    }
}

//! Turns a recipe's strikes into the nemesis's actions. The nemesis knows one cut and one delay at
//! a time, so those that are in force are added up here.

use anyhow::Result;
use quorate_nemesis::{
    Action, ClientCut, Delays, DiskEffect, DiskTrouble, Fault, Grudge, Link, NodeId, Skew, Target,
};

use super::clients::Clients;
use crate::hunt::palette::Palette;
use crate::hunt::recipe::{Kind, Role, Strike};
use crate::run::faults::Nemesis;

/// A strike that has not been healed.
#[derive(Clone)]
struct InForce {
    kind: Kind,
    fault: Fault,
    nodes: Vec<NodeId>,
    cut: Vec<Link>,
    slow: Vec<(Link, std::time::Duration)>,
}

pub(super) struct Striker<'a> {
    pub(super) nemesis: Nemesis<'a>,
    clients: &'a Clients,
    palette: &'a Palette,
    in_force: Vec<InForce>,
    /// What the network was last told: the links that are cut, whether they stall, and the slow.
    cut: (Grudge, bool),
    slow: Delays,
    /// The nodes of the faults that were healed last.
    pub(super) healed: Vec<NodeId>,
    /// Whether a node has started since the last election, and may not be up yet.
    pub(super) restarted: bool,
    /// Whether a fault has given nodes a right to stop, or left their data damaged.
    pub(super) damaged: bool,
    /// Varies what a torn write or a corruption hits.
    seed: u64,
}

impl<'a> Striker<'a> {
    pub(super) fn new(nemesis: Nemesis<'a>, clients: &'a Clients, palette: &'a Palette) -> Self {
        let (in_force, cut, slow, healed) = Default::default();
        let (seed, restarted, damaged) = (clients.execution.settings.plan.seed, false, false);
        Striker { nemesis, clients, palette, in_force, cut, slow, healed, restarted, damaged, seed }
    }

    /// Gives the nodes that it struck: none, if that would be more than the store has to bear.
    pub(super) async fn strike(&mut self, strike: Strike) -> Result<Vec<NodeId>> {
        let (kind, nodes) = (strike.fault, self.clients.observer.nodes(strike.on));
        let is_ending = |it: &InForce| strike.instead && !it.kind.lasts();
        let down = nodes_of(self.in_force.iter().filter(|it| !is_ending(it)), Kind::kills);
        let fault = self.palette.fault(kind, strike.on);
        let Some(fault) = fault.filter(|_| self.is_bearable(kind, &nodes, &down)) else {
            if strike.instead {
                self.heal(false).await?;
            }
            return Ok(Vec::new());
        };
        // These need their nodes up, or all the others, so they cannot come before the heal.
        let was_down = nodes_of(self.in_force.iter(), Kind::kills);
        let waits = kind == Kind::Pause && nodes.iter().any(|node| was_down.contains(node));
        if strike.instead && (waits || kind.destroys()) {
            self.heal(false).await?;
        }

        let new = self.links_of(strike, fault, nodes.clone());
        self.begin(&new, strike.by).await?;
        let ended = self.in_force.extract_if(.., |it| is_ending(it)).collect();
        self.in_force.extend((kind != Kind::Reset).then_some(new));
        self.end(ended).await?;
        Ok(nodes)
    }

    pub(super) async fn heal(&mut self, only_latest: bool) -> Result<()> {
        let latest = self.in_force.iter().rposition(|it| !it.kind.lasts());
        let from = latest.filter(|_| only_latest).unwrap_or(0);
        let ended = self.in_force.extract_if(from.., |it| !it.kind.lasts()).collect();
        self.end(ended).await
    }

    pub(super) async fn release(&mut self, senders: &[NodeId]) -> Result<()> {
        for stall in self.in_force.iter_mut().filter(|it| it.kind.stalls()) {
            stall.cut.retain(|link| !senders.contains(&link.from));
        }
        self.set_links().await
    }

    /// Also ends the faults that last.
    pub(super) async fn heal_everything(&mut self) -> Result<()> {
        self.in_force.clear();
        let healed = self.nemesis.heal_everything().await;
        self.publish();
        healed
    }

    fn is_bearable(&self, kind: Kind, nodes: &[NodeId], down: &[NodeId]) -> bool {
        let tolerated = self.clients.execution.settings.profile.tolerated;
        let together = down.len() + nodes.iter().filter(|node| !down.contains(node)).count();
        match kind {
            _ if nodes.is_empty() => false,
            // As in a run, a lone node is wiped when that is asked for.
            Kind::Wipe | Kind::Corrupt => {
                !self.damaged && down.is_empty() && nodes.len() <= tolerated.max(1)
            }
            _ if kind.kills() => self.palette.may_kill_a_majority() || together <= tolerated.max(1),
            _ => true,
        }
    }

    fn links_of(&self, strike: Strike, fault: Fault, nodes: Vec<NodeId>) -> InForce {
        let ranking = self.clients.observer.nodes(Role::All);
        let rest: Vec<_> = ranking.iter().copied().filter(|node| !nodes.contains(node)).collect();
        let cut = match strike.fault {
            Kind::Cut | Kind::Stall => Grudge::between(&nodes, &rest),
            Kind::CutIncoming | Kind::StallIncoming => Grudge::one_way(&rest, &nodes),
            Kind::CutOutgoing | Kind::StallOutgoing => Grudge::one_way(&nodes, &rest),
            Kind::CutFromLeader => Grudge::between(&nodes, &ranking[..1]),
            Kind::Ring => Grudge::ring(&ranking),
            _ => Grudge::default(),
        };
        let is_slow = |link: &Link| match strike.fault {
            Kind::Delay => nodes.contains(&link.from) || nodes.contains(&link.to),
            // With fewer nodes, the quick link would make a majority.
            Kind::DelayOutgoing if ranking.len() < 4 => nodes.contains(&link.from),
            Kind::DelayOutgoing => nodes.contains(&link.from) && Some(&link.to) != rest.first(),
            _ => false,
        };
        let by = self.clients.behaviour.elections(strike.by);
        let slow = Link::all(ranking.len()).filter(is_slow).map(|link| (link, by)).collect();
        let cut = cut.links().filter(|link| link.from != link.to).collect();
        InForce { kind: strike.fault, fault, nodes, cut, slow }
    }

    /// All but the links, which `end` sets.
    async fn begin(&mut self, new: &InForce, by: f64) -> Result<()> {
        let down = nodes_of(self.in_force.iter(), Kind::kills);
        let paused = nodes_of(self.in_force.iter(), |kind| kind == Kind::Pause);
        let all_but = |these: &[NodeId]| {
            Target::Nodes(new.nodes.iter().copied().filter(|it| !these.contains(it)).collect())
        };
        let (nodes, ms) =
            (new.nodes.clone(), self.clients.behaviour.elections(by).as_millis() as u64);
        self.seed = self.seed.wrapping_add(1);
        let action = match new.kind {
            Kind::Kill | Kind::Wipe => Action::Kill { target: all_but(&down) },
            Kind::Pause => Action::Pause { target: all_but(&[down, paused].concat()) },
            Kind::PowerLoss => Action::PowerLoss { target: all_but(&[]), part: None },
            Kind::TornPowerLoss => {
                Action::PowerLoss { target: all_but(&[]), part: Some(self.seed) }
            }
            Kind::Corrupt => Action::Corrupt { nodes, seed: self.seed },
            Kind::Reset => Action::Reset,
            Kind::LoseReplies => {
                Action::CutClients { target: all_but(&[]), how: ClientCut::RepliesLost }
            }
            Kind::HoldRequests => {
                Action::CutClients { target: all_but(&[]), how: ClientCut::RequestsHeld }
            }
            Kind::SlowDisk => {
                let wait = DiskEffect::WaitMs(ms.max(1));
                Action::TroubleDisk { nodes, trouble: DiskTrouble::new(wait, wait) }
            }
            Kind::DiskError => {
                let writes = [DiskEffect::Work, DiskEffect::Enospc][(self.seed % 2) as usize];
                Action::TroubleDisk { nodes, trouble: DiskTrouble::new(writes, DiskEffect::Eio) }
            }
            Kind::Clock => {
                let offset_ms = ms as i64 * by.signum() as i64;
                Action::Clock { target: all_but(&[]), skew: Skew { offset_ms, flicker_ms: None } }
            }
            _ => return Ok(()),
        };
        self.damaged |= new.kind.destroys() || new.kind == Kind::DiskError;
        self.nemesis.take(new.fault, &action).await?;
        if new.kind == Kind::Wipe {
            self.nemesis.take(new.fault, &Action::Wipe).await?;
        }
        Ok(())
    }

    /// Undoes what only `ended` did, and sets the links to what is in force.
    async fn end(&mut self, ended: Vec<InForce>) -> Result<()> {
        self.set_links().await?;
        self.publish();
        let freed = |is: fn(Kind) -> bool| {
            let held = nodes_of(self.in_force.iter(), is);
            let mut nodes = nodes_of(ended.iter(), is);
            nodes.retain(|node| !held.contains(node));
            nodes
        };
        let (down, paused) = (freed(Kind::kills), freed(|kind| kind == Kind::Pause));
        let cuts_clients = |kind| matches!(kind, Kind::LoseReplies | Kind::HoldRequests);
        if !freed(cuts_clients).is_empty() {
            self.nemesis.take(Fault::CutClients, &Action::HealClients).await?;
        }
        if !freed(|kind| kind == Kind::DiskError).is_empty() {
            self.nemesis.take(Fault::DiskError, &Action::MendDisk).await?;
        }
        self.nemesis.resume_only(&paused).await?;
        self.nemesis.restart_only(&down).await?;
        down.iter().for_each(|node| self.clients.sessions[node.0].lock().clear());
        self.restarted |= !down.is_empty();
        if !ended.is_empty() {
            self.healed = nodes_of(ended.iter(), |_| true);
        }
        Ok(())
    }

    async fn set_links(&mut self) -> Result<()> {
        let cuts = || self.in_force.iter().filter(|it| !it.cut.is_empty());
        let cut: Grudge = cuts().flat_map(|it| it.cut.iter().copied()).collect();
        // Cuts beside a stall become stalls, so that what the stall holds is not let go early.
        let stall = cuts().rfind(|it| it.kind.stalls()).map(|it| it.fault);
        let (shape, wanted) = ("aimed", (cut.clone(), stall.is_some()));
        let change = match (stall, cuts().next_back()) {
            (Some(fault), _) => (fault, Action::Stall { shape, cut }),
            (None, Some(latest)) => (latest.fault, Action::Partition { shape, cut }),
            (None, None) => (Fault::Partition, Action::Heal),
        };
        if std::mem::replace(&mut self.cut, wanted) != self.cut {
            self.nemesis.take(change.0, &change.1).await?;
        }

        let links: Delays = self.in_force.iter().flat_map(|it| it.slow.iter().copied()).collect();
        if std::mem::replace(&mut self.slow, links.clone()) != links {
            let is_none = links == Delays::default();
            let action = if is_none { Action::Undelay } else { Action::Delay { links } };
            self.nemesis.take(Fault::Delay, &action).await?;
        }
        Ok(())
    }

    /// Tells the observer who is struck.
    fn publish(&self) {
        let passing = || self.in_force.iter().filter(|it| !it.kind.lasts());
        let ousts = |kind: Kind| {
            use Kind::{Cut, CutIncoming, CutOutgoing, Pause};
            kind.kills() || kind.stalls() || matches!(kind, Pause | Cut | CutIncoming | CutOutgoing)
        };
        self.clients.observer.0.send_modify(|seen| {
            seen.struck = passing().map(|it| it.nodes.clone()).collect();
            seen.ousted = nodes_of(passing(), ousts);
        });
    }
}

fn nodes_of<'a>(
    faults: impl Iterator<Item = &'a InForce>,
    is: impl Fn(Kind) -> bool,
) -> Vec<NodeId> {
    let mut nodes: Vec<_> =
        faults.filter(|it| is(it.kind)).flat_map(|it| it.nodes.clone()).collect();
    nodes.sort();
    nodes.dedup();
    nodes
}

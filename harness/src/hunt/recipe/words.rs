//! A recipe as a person would say it.

use super::{Cue, Kind, Load, Recipe, Role, Step, Strike};

impl Recipe {
    /// What each step does. `has_leader` decides what the roles are called.
    pub(crate) fn phrases(&self, has_leader: bool) -> Vec<String> {
        let mut speaker = Speaker { has_leader, in_force: Vec::new() };
        self.steps.iter().map(|step| speaker.phrase(step)).collect()
    }

    /// The phrases, with each wait joined to the step that follows it.
    pub(crate) fn sentences(&self, has_leader: bool) -> Vec<String> {
        let (mut sentences, mut sentence) = (Vec::new(), String::new());
        for (step, phrase) in self.steps.iter().zip(self.phrases(has_leader)) {
            sentence += &phrase;
            match step {
                Step::Await { .. } | Step::Wait { .. } => sentence += ", ",
                _ => sentences.push(std::mem::take(&mut sentence)),
            }
        }
        sentences.push(sentence + "heal everything, and read every key from every node");
        sentences
    }
}

struct Speaker {
    has_leader: bool,
    in_force: Vec<Kind>,
}

impl Speaker {
    fn phrase(&mut self, step: &Step) -> String {
        match *step {
            Step::Strike(strike) => self.strike(strike),
            Step::Heal { latest } => self.heal(latest).unwrap_or_else(|| "heal".to_owned()),
            Step::Release { from } => format!("deliver only what is held from {}", self.name(from)),
            Step::Write { to, count: 1, .. } => format!("write a new key to {}", self.name(to)),
            Step::Write { to, count, singly } => {
                let how = if singly { ", one at a time" } else { "" };
                format!("write {count} new keys to {}{how}", self.name(to))
            }
            Step::Read { from, all: true } => format!("read every key from {}", self.name(from)),
            Step::Read { from, .. } => format!("read the keys at risk from {}", self.name(from)),
            Step::Load(load) => describe_load(load),
            Step::Await { event } => match event {
                Cue::Elected => "as a new leader is elected",
                Cue::Acknowledged => "as a write is acknowledged",
                Cue::AcknowledgedLate => "as a write that had to wait is acknowledged",
                Cue::Answered => "once that is answered",
                Cue::Rejoined => "as the healed node rejoins",
                Cue::Ready => "once the healed node is ready",
                Cue::Syncing => "as a sync to disk begins",
                Cue::Compacting => "as a node starts a new file",
            }
            .to_owned(),
            Step::Wait { elections } => format!("after {}", times(elections)),
        }
    }

    fn strike(&mut self, Strike { fault, on, by, instead }: Strike) -> String {
        let (who, span) = (self.name(on), times(by.abs()));
        let phrase = match fault {
            Kind::Kill => format!("kill {who}"),
            Kind::Pause => format!("pause {who}"),
            Kind::PowerLoss => format!("cut the power of {who}"),
            Kind::TornPowerLoss => format!("cut the power of {who}, tearing what is not synced"),
            Kind::Wipe => format!("kill {who} and erase its disk"),
            Kind::Corrupt => format!("kill {who} and damage a file"),
            Kind::Cut => format!("cut off {who}"),
            Kind::CutIncoming => format!("drop what is sent to {who}"),
            Kind::CutOutgoing => format!("drop what is sent by {who}"),
            Kind::CutFromLeader => format!("cut {who} off from {}", self.name(Role::Leader)),
            Kind::Ring => "cut the nodes into a ring".to_owned(),
            Kind::Stall => format!("stall the links of {who}"),
            Kind::StallIncoming => format!("hold what is sent to {who}"),
            Kind::StallOutgoing => format!("hold what is sent by {who}"),
            Kind::Reset => "reset every connection between nodes".to_owned(),
            Kind::DelayOutgoing => format!("slow all but one of the links out of {who} by {span}"),
            Kind::LoseReplies => format!("lose the replies of {who} to clients"),
            Kind::HoldRequests => format!("hold the clients' requests to {who}"),
            Kind::DiskError => format!("make the disk of {who} fail"),
            Kind::Delay => format!("slow the links of {who} by {span}"),
            Kind::SlowDisk => format!("slow the disk of {who} by {span}"),
            Kind::Clock if by < 0.0 => format!("set the clock of {who} back by {span}"),
            Kind::Clock => format!("set the clock of {who} ahead by {span}"),
        };
        let healed = if instead { self.heal(false) } else { None };
        self.in_force.extend((!fault.lasts() && fault != Kind::Reset).then_some(fault));
        match healed {
            Some(healed) => format!("{phrase}, and in the same instant {healed}"),
            None => phrase,
        }
    }

    /// `None` if there is nothing to heal.
    fn heal(&mut self, latest: bool) -> Option<String> {
        let from = if latest { self.in_force.len().checked_sub(1)? } else { 0 };
        let ended = self.in_force.split_off(from);
        let is_only = self.in_force.is_empty();
        let phrase = match ended[..] {
            [] => return None,
            [kind] if latest && kind.kills() => "restart what was just killed",
            [_] if !is_only => "undo that last fault",
            [kind] if kind.kills() => "restart what was killed",
            [Kind::Pause] => "resume what was paused",
            [kind] if kind.stalls() || kind == Kind::HoldRequests => "deliver what was held",
            [_] => "heal the earlier fault",
            _ => "heal the earlier faults",
        };
        Some(phrase.to_owned())
    }

    fn name(&self, role: Role) -> &'static str {
        let (led, leaderless) = match role {
            Role::Leader => ("the leader", "the first node"),
            Role::OldLeader => ("the old leader", "the second node"),
            Role::Follower => ("a follower", "the last node"),
            Role::OtherFollower => ("the other follower", "the last node but one"),
            Role::Followers => ("the followers", "all but the first node"),
            Role::Minority => ("a minority of followers", "the last minority of the nodes"),
            Role::LeaderMinority => ("a minority with the leader", "the first minority"),
            Role::Struck => ("the struck node", "the struck node"),
            Role::Rest => ("the healthy nodes", "the healthy nodes"),
            Role::All => ("every node", "every node"),
        };
        if self.has_leader { led } else { leaderless }
    }
}

fn describe_load(load: Load) -> String {
    let kinds = [
        (load.writers, "writing new keys"),
        (load.readers, "reading the latest keys"),
        (load.contenders, "contending for two keys"),
    ];
    let busy = kinds.iter().filter(|(count, _)| *count > 0).map(|(count, what)| match count {
        1 => format!("a client {what}"),
        _ => format!("{count} clients {what}"),
    });
    match busy.collect::<Vec<_>>().join(" and ") {
        none if none.is_empty() => "let the clients rest".to_owned(),
        busy => format!("at each node, keep {busy}"),
    }
}

fn times(elections: f64) -> String {
    if elections == 1.0 { "an election time".into() } else { format!("{elections} election times") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_joins_the_step_that_follows_it() {
        let steps = vec![
            Step::Strike(Strike::new(Kind::Cut, Role::Leader)),
            Step::write(Role::Struck, 3),
            Step::Await { event: Cue::Elected },
            Step::Strike(Strike { instead: true, ..Strike::new(Kind::Kill, Role::Leader) }),
            Step::Wait { elections: 0.5 },
        ];
        let recipe = Recipe { seed: 1, steps };
        let expected = [
            "cut off the leader",
            "write 3 new keys to the struck node",
            "as a new leader is elected, kill the leader, and in the same instant heal the earlier \
             fault",
            "after 0.5 election times, heal everything, and read every key from every node",
        ];
        assert_eq!(recipe.sentences(true), expected);
        assert_eq!(recipe.sentences(false)[0], "cut off the first node");
    }
}

//! Faults of the links. What one did is the growth of the network's counters while it lasted.

use std::io::{self, ErrorKind};

use anyhow::Result;
use quorate_nemesis::{Delays, Fault, Grudge, Traffic};
use quorate_reports::fault_log::FaultAttempt;
use serde_json::{Value as Json, json};

use super::Nemesis;

/// A fault of the links that is in force.
pub(super) struct LinkFault {
    fault: Fault,
    attempt: FaultAttempt,
    before: Option<Traffic>,
    stalls: bool,
}

/// How to tell what a fault did.
struct Measure {
    effect: &'static str,
    counter: fn(Traffic) -> u64,
    if_none: &'static str,
}

const DROPPED: Measure = Measure {
    effect: "bytes_dropped",
    counter: |traffic| traffic.dropped,
    if_none: "nothing was sent on the links that were cut",
};
const HELD: Measure = Measure {
    effect: "bytes_held",
    counter: |traffic| traffic.held,
    if_none: "nothing was sent on the links that were stalled",
};
const DELAYED: Measure = Measure {
    effect: "bytes_delayed",
    counter: |traffic| traffic.delayed,
    if_none: "nothing was sent on the links that were slowed",
};
const RESET: Measure = Measure {
    effect: "connections_reset",
    counter: |traffic| traffic.reset,
    if_none: "no connection between nodes was open",
};

impl Nemesis<'_> {
    pub(super) fn partition(&mut self, fault: Fault, shape: &str, cut: &Grudge) -> Result<()> {
        self.make_way(false)?;
        let network = self.execution.cluster.network();
        let event = ("partition", json!({"shape": shape, "cut": cut}));
        let begun = self.begin(fault, event, || network.cut(cut));
        // A user's command may have cut some links before it failed.
        self.cut = begun.inspect_err(|_| drop(network.cut(&Grudge::default())))?;
        Ok(())
    }

    pub(super) fn stall(&mut self, fault: Fault, shape: &str, cut: &Grudge) -> Result<()> {
        self.make_way(true)?;
        let network = self.execution.cluster.network();
        let event = ("stall", json!({"shape": shape, "cut": cut}));
        let begun = self.begin(fault, event, || network.stall(cut))?;
        self.cut = begun.map(|begun| LinkFault { stalls: true, ..begun });
        Ok(())
    }

    /// Ends the cut that is in force, for one that `stalls` or does not. One of the same kind is
    /// replaced without a heal, so that nothing slips through the links that both have.
    fn make_way(&mut self, stalls: bool) -> Result<()> {
        match self.cut.take_if(|cut| cut.stalls == stalls) {
            Some(cut) => self.end(cut, if stalls { HELD } else { DROPPED }),
            None => self.heal()?,
        }
        Ok(())
    }

    pub(super) async fn stall_leader(&mut self, fault: Fault) -> Result<()> {
        let Some(leader) = self.find_leader(fault).await else { return Ok(()) };
        self.stall(fault, "leader", &Grudge::isolate(leader, self.execution.settings.profile.nodes))
    }

    pub(super) fn heal(&mut self) -> Result<()> {
        let Some(cut) = self.cut.take() else { return Ok(()) };
        let recorded = self.record_release("heal", Json::Null);
        let network = self.execution.cluster.network();
        if cut.stalls {
            network.stall(&Grudge::default())?;
            self.end(cut, HELD);
        } else {
            network.cut(&Grudge::default())?;
            self.end(cut, DROPPED);
        }
        self.execution.at_risk.disturb();
        recorded
    }

    pub(super) fn delay(&mut self, fault: Fault, links: &Delays) -> Result<()> {
        if let Some(earlier) = self.delay.take() {
            self.end(earlier, DELAYED);
        }
        let network = self.execution.cluster.network();
        let begun = self.begin(fault, ("delay", json!({"links": links})), || network.delay(links));
        self.delay = begun.inspect_err(|_| drop(network.delay(&Delays::default())))?;
        Ok(())
    }

    pub(super) fn undelay(&mut self) -> Result<()> {
        let Some(delay) = self.delay.take() else { return Ok(()) };
        self.note_healing();
        self.execution.cluster.network().delay(&Delays::default())?;
        self.end(delay, DELAYED);
        self.record_heal("undelay", Json::Null)
    }

    pub(super) fn reset(&mut self, fault: Fault) -> Result<()> {
        let network = self.execution.cluster.network();
        if let Some(reset) = self.begin(fault, ("reset", Json::Null), || network.reset())? {
            self.end(reset, RESET);
        }
        Ok(())
    }

    /// `None` if the network cannot reach some node, and so has changed nothing.
    fn begin(
        &mut self,
        fault: Fault,
        (f, value): (&str, Json),
        apply: impl FnOnce() -> io::Result<()>,
    ) -> Result<Option<LinkFault>> {
        let before = self.execution.cluster.network().traffic();
        match apply() {
            Ok(()) => {
                self.note_in_force();
                let attempt = self.record_fault(f, value)?;
                Ok(Some(LinkFault { fault, attempt, before, stalls: false }))
            }
            // A Rust store's `Unsupported` is an error like its others, as `Store` documents.
            Err(why) if why.kind() == ErrorKind::Unsupported && before.is_some() => {
                self.skip(fault, &why.to_string());
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }

    fn end(&mut self, LinkFault { fault, mut attempt, before, .. }: LinkFault, measure: Measure) {
        let cluster = &self.execution.cluster;
        if let (Some(before), Some(after)) = (before, cluster.network().traffic()) {
            let amount = (measure.counter)(after).saturating_sub((measure.counter)(before));
            attempt.effects.insert(measure.effect.to_owned(), amount);
            if amount == 0 && cluster.has_other_routes() {
                let links_are_used = after.delivered + after.dropped > 0;
                attempt.cut_short = links_are_used && self.stop.is_cancelled();
                let why = match (links_are_used, attempt.cut_short) {
                    (false, _) => "no node has sent another anything through the harness's links",
                    (true, true) => "the run ended before it met any traffic",
                    (true, false) => measure.if_none,
                };
                attempt.skipped = Some(why.to_owned());
            }
        }
        self.log(fault, attempt);
    }
}

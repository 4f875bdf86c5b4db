//! The anomalies, by the names that the field uses, and the levels that forbid them.

use std::collections::BTreeMap;

use crate::evidence::{MAX_VIOLATIONS, list};
use crate::{Isolation, Violation};

/// In the order of reporting: what breaks the weakest level comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Anomaly {
    G1a,
    GarbageRead,
    Duplicates,
    /// A read that is at odds with its own transaction's appends.
    Internal,
    IncompatibleOrder,
    G0,
    G1b,
    G1c,
    GSingle,
    GNonadjacent,
    /// Two reads of one transaction that differ in others' appends. Read committed allows it.
    NonRepeatable,
    G2Item,
    G0Realtime,
    G1cRealtime,
    GSingleRealtime,
    GNonadjacentRealtime,
    G2ItemRealtime,
}

impl Anomaly {
    pub(super) fn name(self) -> &'static str {
        match self {
            Anomaly::G1a => "G1a",
            Anomaly::GarbageRead => "garbage-read",
            Anomaly::Duplicates => "duplicate-elements",
            Anomaly::Internal | Anomaly::NonRepeatable => "internal",
            Anomaly::IncompatibleOrder => "incompatible-order",
            Anomaly::G0 => "G0",
            Anomaly::G1b => "G1b",
            Anomaly::G1c => "G1c",
            Anomaly::GSingle => "G-single",
            Anomaly::GNonadjacent => "G-nonadjacent",
            Anomaly::G2Item => "G2-item",
            Anomaly::G0Realtime => "G0-realtime",
            Anomaly::G1cRealtime => "G1c-realtime",
            Anomaly::GSingleRealtime => "G-single-realtime",
            Anomaly::GNonadjacentRealtime => "G-nonadjacent-realtime",
            Anomaly::G2ItemRealtime => "G2-item-realtime",
        }
    }

    /// The weakest level that forbids it.
    pub(super) fn forbidden_from(self) -> Isolation {
        match self {
            _ if self <= Anomaly::G1c => Isolation::ReadCommitted,
            _ if self <= Anomaly::NonRepeatable => Isolation::SnapshotIsolation,
            Anomaly::G2Item => Isolation::Serializable,
            _ => Isolation::StrictSerializable,
        }
    }
}

/// A few cases of each anomaly that was found.
#[derive(Default)]
pub(super) struct Anomalies(BTreeMap<Anomaly, Cases>);

#[derive(Default)]
struct Cases {
    kept: Vec<Violation>,
    /// How many were found. One read may have thousands, which all name the same lines.
    found: usize,
}

impl Anomalies {
    /// Adds a `case`, which is put into words only if there is room for it.
    pub(super) fn add(&mut self, anomaly: Anomaly, case: impl FnOnce() -> Violation) {
        let Cases { kept: cases, found } = self.0.entry(anomaly).or_default();
        *found += 1;
        if cases.len() < MAX_VIOLATIONS && *found <= 100 {
            let case = case();
            if cases.iter().all(|known| known.lines != case.lines) {
                cases.push(case);
            }
        }
    }

    pub(super) fn strongest_unrefuted(&self) -> Option<Isolation> {
        let allows =
            |level: &Isolation| self.0.keys().all(|it| !level.implies(it.forbidden_from()));
        Isolation::ALL.iter().copied().find(allows)
    }

    pub(super) fn describe_levels(&self) -> String {
        let Some(strongest) = self.strongest_unrefuted() else {
            return "every level is refuted, down to read-committed".to_owned();
        };
        let mut text = format!("the strongest level not refuted is {strongest}");
        if let Some(next) = self.0.keys().next().map(|first| first.forbidden_from()) {
            let causes = self.0.keys().filter(|it| it.forbidden_from() == next);
            text += &format!("; {next} is refuted by {}", list(causes.map(|it| it.name().into())));
        }
        text
    }

    pub(super) fn forbidden_at(self, level: Isolation) -> Vec<Violation> {
        let forbidden = self.0.into_iter().filter(|(it, _)| level.implies(it.forbidden_from()));
        forbidden.flat_map(|(_, cases)| cases.kept).collect()
    }
}

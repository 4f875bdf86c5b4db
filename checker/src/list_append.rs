//! Isolation of transactions on lists, after Kingsbury and Alvaro, *Elle: Inferring Isolation
//! Anomalies from Experimental Observations*.
//!
//! Each element is appended once, so a read shows who wrote the list and in what order. That gives
//! the dependencies between transactions of Adya's *Weak Consistency*, and each level forbids some
//! cycles among them. Every edge here holds in any execution that the clients could have seen, so
//! a cycle is a proof.
//!
//! The converse holds too. A transaction of unknown outcome counts only if a read shows it, since
//! leaving one out can break nothing. Appends that no read shows come after all that are shown, and
//! may follow any order that the rest allows. Only snapshot isolation asks more of them, which
//! `unread` settles.

mod anomaly;
mod cycles;
mod dependencies;
mod explain;
mod graph;
mod lists;
mod unread;

use self::anomaly::{Anomalies, Anomaly};
use self::dependencies::Dependencies;
use self::lists::Lists;
use crate::Isolation;
use crate::task::{Findings, Task};
use crate::transactions::Transactions;

pub(crate) fn check(task: &Task<'_>, txns: &Transactions<'_>) -> Findings {
    let mut anomalies = Anomalies::default();
    let lists = Lists::new(txns, &mut anomalies);
    let Dependencies { graph, unread } = Dependencies::new(&lists, &mut anomalies);
    let graph = graph.into_cyclic_part();
    let mut notes = Vec::new();
    for found in cycles::find(&graph) {
        anomalies.add(found.anomaly, || explain::cycle(&lists, found.anomaly, &found.cycle));
        if found.may_not_be_shortest && task.isolation.implies(found.anomaly.forbidden_from()) {
            let name = found.anomaly.name();
            notes.push(format!("cycles abound, so that of {name} is the shortest of only some"));
        }
    }
    let mut doubt = lists.doubt.clone();
    // What is serializable has snapshot isolation, whatever was never read.
    if anomalies.strongest_unrefuted() == Some(Isolation::SnapshotIsolation) {
        match unread::order(&graph, &unread, txns, &task.budget.meter()) {
            Ok(None) => {}
            Ok(Some(cycles)) => {
                let is_single = cycles.iter().all(|it| cycles::classify(it) == Anomaly::GSingle);
                let anomaly = if is_single { Anomaly::GSingle } else { Anomaly::GNonadjacent };
                anomalies.add(anomaly, || explain::either_order(&lists, anomaly, &cycles));
            }
            Err(why) if task.isolation == Isolation::SnapshotIsolation => {
                doubt = Some(format!("{why} while ordering the appends that no read shows"));
            }
            Err(_) => {}
        }
    }
    let strongest = anomalies.strongest_unrefuted();
    notes.insert(0, anomalies.describe_levels());
    notes.extend(txns.untested().or_else(|| lists.describe_unread()));
    if strongest != Some(Isolation::StrictSerializable) {
        notes.extend(lists.describe_missing());
    }
    let violations = anomalies.forbidden_at(task.isolation);
    Findings { violations, doubt, notes, strongest, ..Findings::default() }
}

//! Moves a run on to fresh keys, where a key's lists or sets would otherwise grow for ever.
//!
//! The clients pick among a fixed number of slots. Each slot stands for one key after another.

use parking_lot::Mutex;
use quorate_history::Operation;
use quorate_workloads::{Plan, key_number};

pub(super) struct KeyRotation {
    plan: Plan,
    /// How many updates have gone to each slot. Empty if the workload keeps its keys.
    updates: Mutex<Vec<usize>>,
}

impl KeyRotation {
    pub(super) fn new(plan: Plan) -> KeyRotation {
        let slots = plan.workload.updates_per_key().map_or(0, |_| plan.keys);
        KeyRotation { plan, updates: Mutex::new(vec![0; slots]) }
    }

    /// The key that `slot` stands for now, and a generator's `operation` on it as a store gets it.
    pub(super) fn place(&self, slot: usize, operation: Operation) -> (usize, Operation) {
        let Some(limit) = self.plan.workload.updates_per_key() else { return (slot, operation) };
        let mut updates = self.updates.lock();
        let key = |slot: usize| slot + updates[slot] / limit * self.plan.keys;
        let placed = (key(slot), self.plan.name_keys(&operation, key));
        match &operation {
            Operation::Txn { value } => {
                value.iter().for_each(|it| updates[key_number(it)] += usize::from(it.is_update()));
            }
            other => updates[slot] += usize::from(other.is_update()),
        }
        placed
    }

    /// Every key that may have been updated.
    pub(super) fn keys(&self) -> Vec<usize> {
        let (slots, updates) = (self.plan.keys, self.updates.lock());
        let Some(limit) = self.plan.workload.updates_per_key() else { return (0..slots).collect() };
        let keys = |slot: usize| (0..=updates[slot] / limit).map(move |turn| slot + turn * slots);
        (0..slots).flat_map(keys).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use quorate_workloads::{Role, Workload};

    use super::*;

    #[test]
    fn no_list_grows_long_and_every_one_is_read_at_the_end() {
        let plan = Plan::new(Workload::ListAppend, 1, 3, 1);
        let (rotation, mut generator) = (KeyRotation::new(plan), plan.generator(0, Role::Both));
        let mut lengths = HashMap::<_, usize>::new();
        for _ in 0..2000 {
            let (slot, operation) = generator.next_operation();
            let (_, Operation::Txn { value }) = rotation.place(slot, operation) else { panic!() };
            for step in value.iter().filter(|step| step.is_update()) {
                *lengths.entry(step.key().clone()).or_default() += 1;
            }
        }
        assert!(lengths.values().sum::<usize>() > 1500, "{lengths:?}");
        assert!(lengths.values().all(|&length| length < 70), "{lengths:?}");
        for key in rotation.keys() {
            lengths.remove(&(&*plan.key_name(key)).into());
        }
        assert!(lengths.is_empty(), "{lengths:?}");
    }
}

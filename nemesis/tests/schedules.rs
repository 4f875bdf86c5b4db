//! What every schedule has in common.

use std::time::Duration;

use quorate_nemesis::{Action, Fault, Schedule, Target, Terms};

fn schedule(seed: u64, nodes: usize, faults: &[Fault], seconds: u64) -> Schedule {
    Schedule::new(seed, &Terms::new(nodes, (nodes - 1) / 2, faults, Duration::from_secs(seconds)))
}

#[test]
fn the_seed_alone_decides() {
    assert_eq!(schedule(1, 5, Fault::ALL, 30), schedule(1, 5, Fault::ALL, 30));
    assert_ne!(schedule(1, 5, Fault::ALL, 30), schedule(2, 5, Fault::ALL, 30));
    let [one_way, other_way] = [[Fault::Kill, Fault::Pause], [Fault::Pause, Fault::Kill]];
    assert_eq!(schedule(1, 5, &one_way, 30), schedule(1, 5, &other_way, 30));
}

#[test]
fn a_longer_run_begins_like_a_shorter_one() {
    let (short, long) = (schedule(3, 5, Fault::ALL, 10), schedule(3, 5, Fault::ALL, 60));
    assert!(long.steps.len() > short.steps.len() && long.steps.starts_with(&short.steps));
}

#[test]
fn no_more_than_t_nodes_are_ever_down_or_paused() {
    for seed in 0..200 {
        let mut struck = 0;
        for step in schedule(seed, 5, &[Fault::Kill, Fault::Pause, Fault::Wipe], 20).steps {
            match step.action {
                Action::Kill { target: Target::Nodes(nodes) }
                | Action::Pause { target: Target::Nodes(nodes) } => struck += nodes.len(),
                Action::Restart | Action::Resume => struck = 0,
                _ => {}
            }
            assert!(struck <= 2, "seed {seed}");
        }
    }
}

#[test]
fn kills_and_partitions_come_both_alone_and_together() {
    for seed in 0..20 {
        let (mut down, mut cut, mut seen) = (false, false, Vec::new());
        for step in schedule(seed, 5, &[Fault::Kill, Fault::Partition], 30).steps {
            match step.action {
                Action::Kill { .. } | Action::Restart => down = !down,
                _ => cut = !cut,
            }
            seen.push((down, cut));
        }
        assert!([(true, false), (false, true), (true, true)].iter().all(|it| seen.contains(it)));
    }
}

#[test]
fn every_fault_does_something_on_the_smallest_cluster_that_it_claims() {
    for &fault in Fault::ALL {
        // Only a cluster that may lose a node can have a file corrupted.
        let (nodes, tolerated) = (fault.least_nodes(), usize::from(fault == Fault::Corrupt));
        let terms = Terms::new(nodes, tolerated, &[fault], Duration::from_secs(20));
        let steps = Schedule::new(1, &terms).steps;
        assert!(!steps.is_empty(), "{fault}");
        for step in steps {
            if let Action::Partition { cut, .. } = step.action {
                assert!(cut.links().next().is_some(), "{fault}");
            }
        }
    }
}

#[test]
fn no_more_than_t_nodes_of_a_run_are_ever_corrupted() {
    for (seed, nodes) in (0..100).zip([1, 3, 5, 7].into_iter().cycle()) {
        let mut corrupted = std::collections::BTreeSet::new();
        for step in schedule(seed, nodes, &[Fault::Corrupt, Fault::Kill], 120).steps {
            if let Action::Corrupt { nodes, .. } = step.action {
                corrupted.extend(nodes);
            }
        }
        assert_eq!(corrupted.len(), (nodes - 1) / 2, "seed {seed}");
    }
}

#[test]
fn the_power_goes_while_disks_are_slow() {
    for seed in 0..20 {
        let (mut is_slow, mut losses) = (false, 0);
        for step in schedule(seed, 3, &[Fault::PowerLossAll, Fault::SlowDisk], 30).steps {
            match step.action {
                Action::TroubleDisk { .. } | Action::MendDisk => is_slow = !is_slow,
                Action::PowerLoss { .. } => losses += usize::from(is_slow),
                _ => {}
            }
        }
        assert!(losses >= 2, "seed {seed}");
    }
}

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
        let steps = schedule(1, fault.least_nodes(), &[fault], 20).steps;
        assert!(!steps.is_empty(), "{fault}");
        for step in steps {
            if let Action::Partition { cut, .. } = step.action {
                assert!(cut.links().next().is_some(), "{fault}");
            }
        }
    }
}

//! Draws a quorum system for a cluster.

use std::sync::Arc;

use crate::rng::SeededRng;
use crate::setup::Setup;

/// Whether the protocol takes any quorum system, and none was named.
pub(super) fn are_open(setup: &Setup) -> bool {
    setup.instance.backend.takes_quorums() && setup.instance.config().quorums.is_none()
}

/// `setup` on the same servers with other quorums, and with t lowered to what those survive.
pub(super) fn draw(setup: &Setup, rng: &mut SeededRng) -> Option<Setup> {
    if !are_open(setup) {
        return None;
    }
    let (backend, mut config) = (setup.instance.backend, setup.instance.config().clone());
    (config.quorums, config.faults) = (Some(system(setup.instance.nodes, rng)), None);
    let mut instance = backend.instantiate(&config).ok()?;
    if instance.faults > setup.instance.faults {
        config.faults = Some(setup.instance.faults);
        instance = backend.instantiate(&config).ok()?;
    }
    Some(Setup { instance: Arc::new(instance), ..setup.clone() })
}

/// A system whose quorums all meet, as `--quorums` spells it.
fn system(nodes: usize, rng: &mut SeededRng) -> String {
    match rng.between(0, 5) {
        0 => {
            let heights: Vec<_> = (1..=nodes).filter(|&rows| nodes.is_multiple_of(rows)).collect();
            let rows = rng.pick(&heights);
            format!("grid:{rows}x{}", nodes / rows)
        }
        1 => format!("weighted:{}", list((0..nodes).map(|_| rng.pick(&[1, 1, 2, 3, 5])))),
        2 | 3 => format!("sets:{}", sets(nodes, rng).join("/")),
        _ => format!("threshold:{}", rng.between(nodes / 2 + 1, nodes)),
    }
}

/// Random sets of servers, less each that misses an earlier one.
fn sets(nodes: usize, rng: &mut SeededRng) -> Vec<String> {
    let mut kept: Vec<Vec<usize>> = Vec::new();
    for _ in 0..rng.between(2, 10) {
        let mut set: Vec<_> = (1..=nodes).collect();
        rng.shuffle(&mut set);
        set.truncate(rng.between(nodes.div_ceil(3), nodes.max(2) - 1));
        set.sort_unstable();
        let meets = |other: &Vec<usize>| other.iter().any(|server| set.contains(server));
        if kept.iter().all(meets) && !kept.contains(&set) {
            kept.push(set);
        }
    }
    kept.into_iter().map(|set| list(set.into_iter())).collect()
}

fn list(numbers: impl Iterator<Item = usize>) -> String {
    numbers.map(|number| number.to_string()).collect::<Vec<_>>().join(",")
}

//! State and messages do not grow with the length of a run.

use quorate_backends::registry::BACKENDS;
use quorate_history::{Operation, Version};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::scripted::{READ, Scripted, revise, write};

/// The most bytes stored, and the most sent by one operation, in a run of `length` operations of
/// which each misses t servers and one in ten is abandoned.
fn peaks(backend: &str, length: i64, share_of_reads: f64) -> [usize; 2] {
    let mut cluster = Scripted::new(backend, json!({}));
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (writers, readers) = cluster.instance.roles.map_or((2, 2), |it| (it.writers, it.readers));
    let (mut latest, mut peaks) = (Version::INITIAL, [0, 0]);
    for step in 0..length {
        let (reads, value) = (rng.random_bool(share_of_reads), 1_000_000 + step.unsigned_abs());
        let operation = match (cluster.instance.backend.workloads[0], reads) {
            ("ranked", true) => Operation::RrRead { rank: Version::Number(step) },
            ("ranked", _) => {
                Operation::RrWrite { value: value.into(), rank: Version::Number(step) }
            }
            (_, true) => READ,
            ("register", _) => write(value),
            _ => revise(&latest, value),
        };
        let client = rng.random_range(if reads { writers..writers + readers } else { 0..writers });
        let mut servers = cluster.everyone();
        servers.shuffle(&mut rng);
        cluster.bytes_sent = 0;
        if rng.random_bool(0.1) {
            let rounds = cluster.instance.update_rounds.map_or(2, |rounds| rounds as usize - 1);
            cluster.stall(client, operation, if reads { 0 } else { rounds.min(1) }, &servers[..2]);
        } else {
            let response = cluster.run(client, operation, &servers[cluster.instance.faults..]);
            latest = response.version.unwrap_or(latest);
        }
        peaks = [peaks[0].max(cluster.bytes_stored()), peaks[1].max(cluster.bytes_sent)];
    }
    peaks
}

#[test]
fn ten_times_the_operations_take_about_the_same_room() {
    for backend in BACKENDS.iter().filter(|backend| !backend.broken) {
        for share_of_reads in [0.0, 0.5] {
            let [short, long] =
                [150, 1500].map(|length| peaks(backend.name, length, share_of_reads));
            let steady = long[0] < 2 * short[0] && long[1] < 2 * short[1];
            assert!(steady, "{}: {short:?}, then {long:?}", backend.name);
        }
    }
}

#[test]
fn figure_6_with_all_its_instances_does_grow() {
    let stored = |versions| {
        let mut cluster = Scripted::new("strong-write-as-printed", json!({}));
        (0..versions).fold(Version::INITIAL, |latest, value: u64| {
            cluster.run(0, revise(&latest, value), &[1, 2, 3]).version.unwrap()
        });
        cluster.bytes_stored()
    };
    assert!(stored(100) > 5 * stored(10));
}

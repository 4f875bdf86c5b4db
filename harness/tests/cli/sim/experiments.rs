//! The experiments, at small sizes.

use crate::binary::Scratch;

/// The rows of an experiment's CSV file, without the headings.
fn rows(scratch: &Scratch, name: &str) -> Vec<Vec<String>> {
    let text = scratch.read(&format!("out/{name}.csv"));
    text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

#[test]
fn with_several_readers_the_map_follows_the_bound() {
    let scratch = Scratch::new();
    let command = "experiment bounds --max-nodes 5 --max-faults 1 --max-readers 3 --out out";
    scratch.quorate(&format!("{command} --schedules 3000")).exits(0);
    let rows = rows(&scratch, "bounds");
    assert_eq!(rows.len(), 3 * 3 * 3);
    let (semifast, fast): (Vec<_>, Vec<_>) = rows.iter().partition(|row| row[0] == "semifast");
    for row in fast.iter().filter(|row| row[3] != "1") {
        assert_eq!(row[4] == "true", row[6].is_empty(), "{row:?}");
    }
    // Its second round carries it one virtual identifier past the bound.
    for row in semifast {
        let [nodes, ids] = [1, 7].map(|column| row[column].parse::<usize>().unwrap());
        assert_eq!(nodes > 3 && ids + 1 < nodes, row[6].is_empty(), "{row:?}");
    }
    assert!(scratch.read("out/bounds.svg").contains("w2r1, t = 1"));
}

#[test]
fn semifast_reads_that_are_due_with_each_write_are_often_slow() {
    let scratch = Scratch::new();
    let ended = scratch.quorate("experiment semifast --duration 7s --out out").exits(0);
    ended.says("120 of 120 histories are valid");
    let rows = rows(&scratch, "semifast");
    let sum = |column: usize| -> u64 {
        let due_together = rows.iter().filter(|row| row[0] == "fixed" && row[1] == "4.3");
        due_together.map(|row| row[column].parse::<u64>().unwrap()).sum()
    };
    assert!(10 * sum(5) > sum(4), "{} of {}", sum(5), sum(4));
}

#[test]
fn more_writers_leave_cwfr_fewer_fast_reads_and_the_seed_decides_the_figures() {
    let [first, second] = [(); 2].map(|()| {
        let scratch = Scratch::new();
        scratch.quorate("experiment cwfr --quorums majority --duration 30s --out out").exits(0);
        rows(&scratch, "cwfr")
    });
    assert_eq!(first, second);
    let slow = |row: &[String]| row[3].parse::<u64>().unwrap();
    assert!(slow(&first[6]) > 2 * slow(&first[0]), "{first:?}");
}

#[test]
fn the_benchmark_measures_both_searches() {
    let scratch = Scratch::new();
    let backends = "--backend mwabd --backend broken-blind-write";
    let sizes = "--schedules 100 --seeds 1 --time-limit 100ms";
    scratch.quorate(&format!("experiment speed {backends} {sizes} --out out")).exits(0);
    let measures: Vec<_> = rows(&scratch, "speed").into_iter().map(|row| row[1].clone()).collect();
    for measure in ["schedules_per_second", "sim_seconds", "stateright_seconds"] {
        assert!(measures.iter().any(|it| it == measure), "{measures:?}");
    }
}

#[test]
fn bad_settings_are_refused() {
    let scratch = Scratch::new();
    scratch.quorate("experiment cwfr --quorums nope").exits(254).says("nope");
    scratch.quorate("experiment cwfr --duration 0").exits(254).says("no read began");
    scratch.quorate("experiment semifast --duration 2h").exits(254).says("at most 30m");
    assert!(!scratch.path("runs").exists());
}

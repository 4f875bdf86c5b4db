//! Targeted schedules: other quorum systems, interrupted operations and duels.

use crate::binary::Scratch;

/// The broken backends that general schedules miss.
pub(super) const ONLY_TARGETED: [&str; 2] = ["broken-mixed-ballots", "broken-no-backoff"];

#[test]
fn the_broken_paxos_backends_are_caught_on_ten_seeds_and_that_replays() {
    for backend in ONLY_TARGETED {
        let scratch = Scratch::new();
        for seed in 1..=10 {
            // As many targeted schedules as by default, without the wait for the general ones.
            let flags = format!("--schedules 1 --targeted 25000 --seed {seed} --out {seed}");
            scratch.quorate(&format!("sim --backend {backend} {flags}")).exits(1);
        }
        scratch.quorate("replay 1 --out again").exits(1);
        for file in ["schedule.json", "history.jsonl"] {
            assert_eq!(scratch.read(&format!("1/{file}")), scratch.read(&format!("again/{file}")));
        }
    }
}

#[test]
fn a_duel_is_found_unasked_and_the_same_steps_do_not_hang_proposers_that_back_off() {
    let scratch = Scratch::new();
    let command = "sim --backend broken-no-backoff --schedules 1000 --seed 1";
    scratch.quorate(&format!("{command} --targeted 0")).exits(0);
    scratch.quorate(&format!("{command} --out found")).exits(1).says("none of them backs off");
    let schedule = scratch.read("found/schedule.json");
    scratch.write("sound.json", schedule.replace("broken-no-backoff", "strong"));
    scratch.quorate("replay sound.json").exits(0);
}

#[test]
fn cwfr_takes_every_branch_of_its_loop_but_under_majorities() {
    let branches = |flags: &str| {
        let scratch = Scratch::new();
        scratch.quorate(&format!("sim --backend cwfr {flags} --seed 1 --out out")).exits(0);
        let figures = scratch.json("out/results.json")["statistics"]["figures"].take();
        let names = figures.as_object().unwrap().keys();
        let names = names.filter_map(|name| Some(name.strip_prefix("branch_")?.to_owned()));
        let mut names: Vec<_> = names.collect();
        names.sort();
        names
    };
    let all = ["qv1", "qv2_qv1", "qv2_qv2_qv1", "qv2_qv2_qv3", "qv2_qv3", "qv3"];
    assert_eq!(branches("--schedules 1 --targeted 5000"), all);
    assert_eq!(branches("--schedules 1 --targeted 1000 --quorums majority"), ["qv1", "qv3"]);
}

#[test]
fn a_failure_on_drawn_quorums_is_saved_with_them() {
    let scratch = Scratch::new();
    let flags = "--backend abd-regular --model atomic --schedules 1 --targeted 5000 --seed 1";
    let ended = scratch.quorate(&format!("sim {flags} --out found")).exits(1);
    let quorums = scratch.json("found/schedule.json")["cluster"]["quorums"].take();
    ended.says(&format!("fails with --quorums {}", quorums.as_str().unwrap()));
    assert_eq!(scratch.json("found/results.json")["settings"]["quorums"], quorums);
    scratch.quorate("replay found").exits(1);
}

//! Small stores with bugs that only a wrong clock, or only a late reply, brings out.

use super::user::{run_as_user, scratch_for_user};

/// Runs side by side, each with what the store trusts, its faults and its exit code.
fn verdicts(runs: &[(&str, &str, i32)], flags: &str) {
    let run = |&(trusts, faults, code): &(&str, &str, i32)| {
        let scratch = scratch_for_user();
        scratch.write("trusting.py", include_str!("trusting.py"));
        scratch.write("kv.toml", include_str!("trusting.toml"));
        let store = format!("--store kv.toml --option trusts={trusts} --rate 100");
        run_as_user(&scratch, &format!("{store} --nemesis {faults} {flags}")).exits(code);
    };
    std::thread::scope(|scope| runs.iter().for_each(|it| drop(scope.spawn(move || run(it)))));
}

#[test]
#[ignore = "needs Python"]
fn a_lease_on_the_wall_clock_is_caught_only_with_clock() {
    let others = "pause,stall,delay,cut-clients";
    let runs = [("wall", "clock", 1), ("wall", others, 0), ("monotonic", "clock,partition", 0)];
    verdicts(&runs, "--seed 1 --time-limit 10");
}

#[test]
#[ignore = "needs Python"]
fn a_store_that_trusts_an_old_reply_is_caught_only_with_stall() {
    let runs =
        [("reply", "stall", 1), ("reply", "partition,one-way,delay", 0), ("monotonic", "stall", 0)];
    // With this seed the first stall holds replies for over twice the store's timeout. It takes a
    // read that times out, so there are too many clients for all to be stuck in writes instead.
    verdicts(&runs, "--seed 1 --concurrency 16 --time-limit 10");
}

//! Consensus, ranked registers, weak read-modify-write and semifast reads.

use quorate_checker::{Model, Verdict, check};
use quorate_history::{History, Kind};
use serde_json::{Value as Json, json};

use crate::sketch::Sketch;

impl Sketch {
    fn decides(self, proposal: i64, decision: i64) -> Self {
        self.begin(9, "propose", proposal).returns(9, decision)
    }

    fn rr_write(self, rank: i64, value: i64, committed: bool) -> Self {
        self.begin(9, "rr-write", value).with("rank", rank).ok(9).with("committed", committed)
    }

    fn rr_read(self, rank: i64, found: i64, value: impl Into<Json>) -> Self {
        let begun = self.begin(9, "rr-read", Json::Null).with("rank", rank);
        begun.returns(9, value).with("version", found)
    }

    fn read_in(self, rounds: u32, value: i64) -> Self {
        self.begin(9, "read", Json::Null).returns(9, value).with("rounds", rounds)
    }

    /// Each property of `model` that the history breaks, with its lines.
    #[track_caller]
    fn faults(&self, model: Model) -> Vec<(String, Vec<usize>)> {
        let judgement = check(&History::from_events(self.events.clone()).unwrap(), model).unwrap();
        assert_eq!(judgement.model, model.name());
        assert_ne!(judgement.verdict, Verdict::Unknown, "{:?}", judgement.reason);
        judgement.violations.into_iter().map(|found| (found.property, found.lines)).collect()
    }
}

fn only(property: &str, lines: &[usize]) -> Vec<(String, Vec<usize>)> {
    vec![(property.to_owned(), lines.to_vec())]
}

#[test]
fn all_decide_one_value() {
    let first = Sketch::new().decides(1, 1);
    assert_eq!(first.clone().decides(2, 1).faults(Model::Consensus), []);
    let mut split = first.decides(2, 2);
    assert_eq!(split.faults(Model::Consensus), only("agreement", &[1, 3]));
    split.events[2..].iter_mut().for_each(|event| event.key = Some(json!("another")));
    assert_eq!(split.faults(Model::Consensus), []);
}

#[test]
fn a_decision_was_proposed_before_it_by_a_proposal_that_may_have_happened() {
    let rival = |kind| Sketch::new().begin(0, "propose", 1).end(0, kind).decides(2, 1);
    assert_eq!(rival(Kind::Info).faults(Model::Consensus), []);
    assert_eq!(rival(Kind::Fail).faults(Model::Consensus), only("validity", &[3]));
    let foresight = Sketch::new().decides(2, 1).decides(1, 1);
    assert_eq!(foresight.faults(Model::Consensus), only("validity", &[1]));
}

#[test]
fn a_ranked_read_sees_every_commit_of_a_lower_rank_even_a_later_one() {
    let missed = |rank| Sketch::new().rr_write(5, 1, true).rr_read(rank, 0, Json::Null);
    assert_eq!(missed(5).faults(Model::Ranked), []);
    assert_eq!(missed(6).faults(Model::Ranked), only("safety", &[1, 3]));
    let after = |commits| Sketch::new().rr_read(6, 0, Json::Null).rr_write(5, 1, commits);
    assert_eq!(after(false).faults(Model::Ranked), []);
    assert_eq!(after(true).faults(Model::Ranked), only("safety", &[1, 3]));
}

#[test]
fn a_ranked_read_finds_a_pair_that_some_write_had_asked_for() {
    let aborted = Sketch::new().rr_read(9, 0, Json::Null).rr_write(5, 1, false);
    assert_eq!(aborted.clone().rr_read(7, 5, 1).faults(Model::Ranked), []);
    assert_eq!(aborted.clone().rr_read(7, 4, 1).faults(Model::Ranked), only("safety", &[5]));
    assert_eq!(aborted.rr_read(7, 5, 2).faults(Model::Ranked), only("safety", &[5]));
    let foresight = Sketch::new().rr_read(7, 5, 1).rr_write(5, 1, true);
    assert_eq!(foresight.faults(Model::Ranked), only("safety", &[1]));
}

#[test]
fn a_ranked_write_aborts_only_once_a_higher_rank_may_have_been_used() {
    let after = |rank, kind| {
        let read = Sketch::new().begin(0, "rr-read", Json::Null).with("rank", rank).end(0, kind);
        read.rr_write(5, 1, false).faults(Model::Ranked)
    };
    assert_eq!(after(6, Kind::Info), []);
    assert_eq!(after(5, Kind::Info), only("non-triviality", &[3]));
    assert_eq!(after(6, Kind::Fail), only("non-triviality", &[3]));
    let too_late = Sketch::new().rr_write(5, 1, false).rr_write(6, 2, true);
    assert_eq!(too_late.faults(Model::Ranked), only("non-triviality", &[1]));
    // Commits out of order are allowed, which is why ranks cannot give coverability (Theorem 10).
    assert_eq!(Sketch::new().rr_write(6, 2, true).rr_write(5, 1, true).faults(Model::Ranked), []);
}

#[test]
fn a_read_modify_write_fails_only_beside_one_that_succeeds() {
    let rival = |it: Sketch| {
        it.begin(1, "cvr-write", 1)
            .with("revises", 0)
            .ok(1)
            .with("version", 1)
            .with("changed", true)
    };
    let read =
        |it: Sketch| it.begin(0, "read", Json::Null).returns(0, Json::Null).with("version", 0);
    let fail = |it: Sketch| {
        let ended = it.begin(0, "cvr-write", 2).with("revises", 0).returns(0, 1);
        ended.with("version", 1).with("changed", false)
    };
    assert_eq!(fail(rival(read(Sketch::new()))).faults(Model::WeakRmw), []);
    let alone = fail(read(rival(Sketch::new()))).faults(Model::WeakRmw);
    assert!(alone.ends_with(&only("rmw-progress", &[3, 5])), "{alone:?}");
    assert_eq!(alone[0].0, "atomicity");
}

#[test]
fn the_two_round_reads_of_one_write_are_concurrent() {
    let written = Sketch::new().write(1).with("rounds", 1);
    let once = written.clone().read_in(2, 1).read_in(1, 1);
    assert_eq!(once.clone().write(2).with("rounds", 1).read_in(2, 2).faults(Model::Semifast), []);
    assert_eq!(once.read_in(2, 1).faults(Model::Semifast), only("semifast", &[3, 7]));
    let around = |inner: Sketch| inner.returns(0, 1).with("rounds", 2).faults(Model::Semifast);
    let long = written.begin(0, "read", Json::Null).read_in(2, 1);
    assert_eq!(around(long.clone()), []);
    assert_eq!(around(long.read_in(2, 1)), only("semifast", &[4, 6]));
}

#[test]
fn semifast_also_limits_rounds_and_demands_atomicity() {
    let written = |rounds| Sketch::new().write(1).with("rounds", rounds);
    assert_eq!(written(2).faults(Model::Semifast), only("rounds", &[1]));
    assert_eq!(written(1).read_in(3, 1).faults(Model::Semifast), only("rounds", &[3]));
    assert_eq!(written(1).read_in(1, 7).faults(Model::Semifast)[0].0, "atomicity");
}

#[test]
fn what_cannot_be_judged_is_unknown_or_an_error() {
    let judge = |sketch: Sketch, model| check(&History::from_events(sketch.events).unwrap(), model);
    let slow = |it: Sketch| it.write(1).with("rounds", 1).read_in(2, 1);
    let twice = judge(slow(slow(Sketch::new())), Model::Semifast);
    assert_eq!(twice.unwrap().verdict, Verdict::Unknown);
    let nothing = judge(Sketch::new().timeout("propose", 1), Model::Consensus);
    assert_eq!(nothing.unwrap().verdict, Verdict::Unknown);
    for (sketch, model, words) in [
        (Sketch::new().write(1), Model::Semifast, "line 2: the model semifast needs `rounds`"),
        (Sketch::new().run("rr-write", 1), Model::Ranked, "line 1: this rr-write needs `rank`"),
        (Sketch::new().run("rr-write", 1).with("rank", 1), Model::Ranked, "`committed`"),
        (Sketch::new().write(1), Model::Consensus, "but not `write`"),
    ] {
        let error = judge(sketch, model).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

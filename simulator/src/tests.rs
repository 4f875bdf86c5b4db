//! Each kind of fault takes effect, and each of the simulator's own checks catches something.

use std::collections::BTreeSet;

use quorate_backends::quorum::ServerId;
use quorate_backends::registry::ClusterConfig;
use quorate_checker::Verdict;
use quorate_history::{Operation, Value};

use crate::adversary::play;
use crate::judge::judge;
use crate::run::Run;
use crate::search::RandomSearch;
use crate::setup::Setup;
use crate::shrink::shrink;
use crate::step::SimStep;
use crate::targeted;

fn setup(backend: &str) -> Setup {
    Setup::new(backend, &ClusterConfig::default(), None, None).unwrap()
}

fn first_failure(setup: &Setup, seed: u64) -> Run<'_> {
    RandomSearch::general(setup, seed, 10_000).unwrap().failure.unwrap()
}

/// A run in which client 0 has begun a write.
fn writing(setup: &Setup) -> Run<'_> {
    let mut run = Run::new(setup, 1);
    let operation = Operation::Write { value: Value::from(1) };
    run.take(SimStep::Invoke { op: 0, client: 0, operation }).unwrap();
    run
}

#[test]
fn a_crashed_server_hears_nothing_until_it_restarts() {
    let setup = setup("mwabd");
    let (mut run, server) = (writing(&setup), ServerId(0));
    run.take(SimStep::Crash { server }).unwrap();
    assert!(run.take(SimStep::Request { op: 0, round: 1, server }).is_err());
    run.take(SimStep::Restart { server }).unwrap();
    assert!(run.take(SimStep::Request { op: 0, round: 1, server }).is_ok());
}

#[test]
fn no_more_than_t_servers_are_down() {
    let setup = setup("mwabd");
    let mut run = writing(&setup);
    let crashed = (0..5).filter(|&n| run.take(SimStep::Crash { server: ServerId(n) }).is_ok());
    assert_eq!(crashed.count(), setup.instance.faults);
    run.take(SimStep::SETTLE).unwrap();
    assert!(run.world.ops[0].response().is_some());
}

#[test]
fn a_restarted_client_has_lost_its_operation_and_is_a_new_incarnation() {
    let setup = setup("mwabd");
    let mut run = writing(&setup);
    run.take(SimStep::RestartClient { client: 0 }).unwrap();
    assert!(matches!(run.world.ops[0].result, Some(Err(_))));
    let (before, after) = (run.world.ops[0].rounds[0].round.id.caller, run.world.clients[0].next);
    assert_eq!((after.incarnation, after.counter), (before.incarnation + 1, 0));
}

#[test]
fn the_adversary_drops_duplicates_reorders_and_holds_messages() {
    let setup = setup("mwabd");
    let runs: Vec<_> = (0..300).map(|index| play(&setup, 1, index)).collect();
    let in_many = |what, happens: &dyn Fn(&Run<'_>) -> bool| {
        assert!(runs.iter().filter(|run| happens(run)).count() >= 10, "{what}");
    };
    let twice =
        |run: &Run<'_>, step: &SimStep| run.steps.iter().filter(|it| *it == step).count() > 1;
    in_many("a request is lost", &|run| {
        let mut rounds = run.world.ops.iter().flat_map(|op| &op.rounds);
        rounds.any(|sent| sent.replies_of(ServerId(0)).count() == 0)
    });
    in_many("a request comes twice", &|run| {
        run.steps.iter().any(|step| matches!(step, SimStep::Request { .. }) && twice(run, step))
    });
    in_many("a reply comes twice", &|run| {
        run.steps.iter().any(|step| matches!(step, SimStep::Reply { .. }) && twice(run, step))
    });
    in_many("a reply comes during its client's next operation", &|run| {
        let mut world = crate::world::World::new(&setup.instance, run.world.clients.len());
        run.steps.iter().any(|step| {
            world.take(step).unwrap();
            let SimStep::Reply { op, .. } = *step else { return false };
            world.clients[world.ops[op].client].call.as_ref().is_some_and(|call| call.0 != op)
        })
    });
    in_many("two reads go by, one after the other, within one write", &|run| {
        let history = crate::judge::history(&setup, &run.world).unwrap();
        let reads = history.operations().filter(|call| call.f() == "read");
        history.operations().filter(|call| call.f() == "write").any(|write| {
            let within = reads.clone().filter(|read| {
                write.line() < read.line() && read.completion_line() < write.completion_line()
            });
            within.clone().any(|first| within.clone().any(|second| first.precedes(&second)))
        })
    });
}

#[test]
fn an_operation_that_takes_more_rounds_than_promised_fails() {
    let mut setup = setup("mwabd");
    std::sync::Arc::make_mut(&mut setup.instance).read_rounds = Some(1);
    let run = shrink(first_failure(&setup, 1)).unwrap();
    assert_eq!(judge(&run).unwrap().violations[0].property, "rounds");
    assert_eq!(run.world.ops.len(), 1);
}

#[test]
fn a_shrunk_schedule_needs_every_step() {
    let setup = setup("broken-no-writeback");
    for seed in 0..10 {
        let shrunk = shrink(first_failure(&setup, seed)).unwrap();
        let property = &judge(&shrunk).unwrap().violations[0].property;
        for cut in 0..shrunk.steps.len() {
            let mut run = Run::new(&setup, shrunk.world.clients.len());
            let mut kept = shrunk.steps.iter().enumerate().filter(|&(place, _)| place != cut);
            if kept.all(|(_, step)| run.take(step.clone()).is_ok()) {
                let judgement = judge(&run).unwrap();
                let same = judgement.violations.iter().any(|it| it.property == *property);
                assert!(judgement.verdict != Verdict::Invalid || !same, "seed {seed}, step {cut}");
            }
        }
    }
}

#[test]
fn targeted_schedules_draw_every_form_of_quorum_system_unless_one_is_named() {
    let forms = |setup: &Setup| {
        let systems = (0..100).map(|index| targeted::play(setup, 1, index).setup.into_owned());
        let systems = systems.map(|drawn| drawn.instance.config().quorums.clone().unwrap());
        systems.map(|system| system.split(':').next().unwrap().to_owned()).collect::<BTreeSet<_>>()
    };
    assert!(forms(&setup("cwfr")).iter().eq(["grid", "sets", "threshold", "weighted"]));
    assert!(forms(&setup("cwfr-as-printed")).iter().eq(["threshold"]));
}

#[test]
fn drawn_quorums_catch_a_loop_that_majorities_never_enter() {
    let mut config = ClusterConfig::default();
    config.quorums = Some("majority".to_owned());
    let mut setup = Setup::new("cwfr-as-printed", &config, None, None).unwrap();
    let fails = |setup: &Setup| {
        RandomSearch::run(targeted::play, setup, 1, 500, None, |_| ()).unwrap().failure.is_some()
    };
    assert!(!fails(&setup));
    // As if majorities were its default, like those of `cwfr`.
    #[expect(deprecated)]
    let config = &mut std::sync::Arc::make_mut(&mut setup.instance).wishes;
    config.quorums = None;
    assert!(fails(&setup));
}

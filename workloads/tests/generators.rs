//! What each workload asks for, and what it records.

use std::collections::HashSet;

use quorate_checker::Model;
use quorate_history::{Failure, Operation, Response, Value, Version};
use quorate_workloads::{Plan, Role, Workload};
use serde_json::json;

/// 200 operations of one client, against a register that says yes to everything.
fn operations(plan: Plan, client: usize, role: Role) -> Vec<(usize, Operation)> {
    let mut generator = plan.generator(client, role);
    let next = |step| {
        let next = generator.next_operation();
        generator.observe(&Ok(Response::default().with_version(Version::Number(step))));
        next
    };
    (1..=200).map(next).collect()
}

#[test]
fn the_seed_decides_every_workload_and_no_value_or_rank_is_written_twice() {
    for &workload in Workload::ALL {
        let plan = |seed| Plan::new(workload, seed, 4, 3).with_file_size(16);
        let run = |seed| (0..3).flat_map(move |client| operations(plan(seed), client, Role::Both));
        assert!(run(1).eq(run(1)), "{workload}");
        assert!(workload == Workload::Consensus || run(1).ne(run(2)), "{workload}");
        let (mut values, mut ranks) = (HashSet::new(), HashSet::new());
        for (key, operation) in run(1) {
            let value = plan(1).record(operation.invocation(0)).value;
            let written = match &operation {
                Operation::Txn { value } => value.iter().map(|it| json!(it)[2].clone()).collect(),
                // Amounts may repeat.
                Operation::CounterAdd { .. } => vec![json!(values.len())],
                _ => vec![value],
            };
            assert!(written.into_iter().all(|it| it.is_null() || values.insert(it)), "{workload}");
            if let Operation::RrWrite { rank, .. } = operation {
                assert!(ranks.insert((key, rank)));
            }
        }
        assert!(values.len() > 200, "{workload}");
    }
}

#[test]
fn readers_only_read_and_writers_only_write() {
    let plan = Plan::new(Workload::Register, 1, 4, 2);
    assert!(operations(plan, 0, Role::Writer).iter().all(|(_, it)| it.is_update()));
    assert!(operations(plan, 1, Role::Reader).iter().all(|(_, it)| !it.is_update()));
}

#[test]
fn a_read_modify_write_counts_on_from_what_it_read_and_starts_again_if_the_read_failed() {
    let mut client = Plan::new(Workload::Rmw, 1, 50, 1).generator(0, Role::Both);
    assert_eq!(client.next_operation().1, Operation::Read);
    client.observe(&Err(Failure::Unknown("timeout".to_owned())));
    let (key, read) = client.next_operation();
    assert_eq!(read, Operation::Read);
    client.observe(&Ok(Response::new(json!([41, 9]).into()).with_version(Version::Number(6))));
    let write = Operation::CvrWrite { value: json!([42, 1]).into(), revises: Version::Number(6) };
    assert_eq!(client.next_operation(), (key, write));
}

#[test]
fn a_file_is_a_mebibyte_and_its_digest_is_that_of_sha256sum() {
    let plan = Plan::new(Workload::File, 1, 1, 1);
    let (_, write) = plan.generator(0, Role::Writer).next_operation();
    assert_eq!(write.invocation(0).value.as_str().unwrap().len(), 1 << 20);
    let read = |value: Value| plan.record(Operation::Read.completion(0, &Ok(Response::new(value))));
    assert_eq!(read("abc".into()).value, "sha256:ba7816bf8f01cfea414140de5dae2223");
    assert!(read(Value::NULL).value.is_null());
}

#[test]
fn a_lost_proposal_is_recorded_with_the_decision_and_moves_on_to_a_fresh_register() {
    let plan = Plan::new(Workload::Consensus, 1, 1, 1);
    let mut client = plan.generator(0, Role::Both);
    let (first, proposal) = client.next_operation();
    let lost = Ok(Response::new(7.into()).with_version(Version::Number(1)).with_changed(false));
    let recorded = json!(plan.record(proposal.completion(0, &lost)));
    assert_eq!(recorded, json!({"process": 0, "type": "ok", "f": "propose", "value": 7}));
    client.observe(&lost);
    assert_eq!((first, client.next_operation().0), (0, 1));
}

#[test]
fn a_workload_issues_exactly_the_operations_that_it_names() {
    for &workload in Workload::ALL {
        let issued = operations(Plan::new(workload, 1, 4, 1).with_file_size(16), 0, Role::Both);
        let issued: HashSet<_> = issued
            .iter()
            .map(|(_, it)| json!(it)["f"].as_str().unwrap().replace('-', ""))
            .collect();
        let name = |kind| format!("{kind:?}").replace("Forged", "").to_lowercase();
        assert_eq!(issued, workload.spec().operations.iter().map(name).collect(), "{workload}");
    }
}

#[test]
#[expect(deprecated, reason = "both ways to ask must agree")]
fn the_model_is_the_workloads_own_or_as_much_of_the_promise_as_it_can_show() {
    for (workload, promise, model) in [
        (Workload::Register, Model::Regular, Model::Regular),
        (Workload::Register, Model::WeakCoverable, Model::Atomic),
        (Workload::Cas, Model::StrongCoverable, Model::Atomic),
        (Workload::Coverable, Model::StrongCoverable, Model::StrongCoverable),
        (Workload::Forged, Model::WeakCoverable, Model::WeakCoverable),
        (Workload::File, Model::WeakCoverable, Model::WeakCoverable),
        (Workload::Rmw, Model::StrongCoverable, Model::WeakRmw),
        (Workload::Consensus, Model::StrongCoverable, Model::Consensus),
        (Workload::Ranked, Model::Atomic, Model::Ranked),
    ] {
        assert_eq!(workload.model_for(promise), model, "{workload}");
        assert_eq!(workload.model(promise.name()), model.name(), "{workload}");
    }
}

#[test]
fn a_transaction_spans_keys_unless_the_store_has_none_and_can_be_aimed_at_any() {
    let mut plan = Plan::new(Workload::ListAppend, 1, 4, 1);
    let widest = |plan| {
        let keys = |(_, it): (_, Operation)| {
            let steps = it.invocation(0).value;
            steps.as_array().unwrap().iter().map(|step| &step[1]).collect::<HashSet<_>>().len()
        };
        operations(plan, 0, Role::Both).into_iter().map(keys).max().unwrap()
    };
    assert!(widest(plan) >= 3);
    (plan.one_key, plan.first_key) = (true, 100);
    assert_eq!(widest(plan), 1);
    let read = plan.aim(&plan.final_read().unwrap(), 7);
    assert_eq!(read.invocation(0).value, json!([["r", "k107", null]]));
}

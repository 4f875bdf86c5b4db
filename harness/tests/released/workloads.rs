//! Every documented item of `quorate-workloads` 0.1.0.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::str::FromStr;

use quorate_history::{Event, Failure, Operation, Response};
use quorate_workloads::{Generator, Plan, Role, UnknownWorkload, Workload};

use crate::AutoTraits;

implements!(Generator: AutoTraits + Clone + Debug);

fn generator_next_operation(it: &mut Generator) -> (usize, Operation) {
    Generator::next_operation(it)
}

fn generator_observe(it: &mut Generator, result: &Result<Response, Failure>) {
    Generator::observe(it, result)
}

implements!(Role: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Hash);

fn variants_of_role(it: Role) -> Role {
    match it {
        Role::Reader => Role::Reader,
        Role::Writer => Role::Writer,
        Role::Both => Role::Both,
    }
}

implements!(Plan: AutoTraits + Clone + Copy + Debug);

fn fields_of_plan(it: &mut Plan) {
    let _: &mut Workload = &mut it.workload;
    let _: &mut u64 = &mut it.seed;
    let _: &mut usize = &mut it.keys;
    let _: &mut usize = &mut it.clients;
    let _: &mut usize = &mut it.file_size;
}

fn plan_new(workload: Workload, seed: u64, keys: usize, clients: usize) -> Plan {
    Plan::new(workload, seed, keys, clients)
}

fn plan_with_file_size(it: Plan, bytes: usize) -> Plan {
    Plan::with_file_size(it, bytes)
}

fn plan_generator(it: Plan, client: usize, role: Role) -> Generator {
    Plan::generator(it, client, role)
}

fn plan_key_name(it: Plan, key: usize) -> String {
    Plan::key_name(it, key)
}

fn plan_final_read(it: Plan) -> Option<Operation> {
    Plan::final_read(it)
}

fn plan_record(it: Plan, event: Event) -> Event {
    Plan::record(it, event)
}

implements!(UnknownWorkload: AutoTraits + Debug + std::error::Error + Display);

implements! {
    Workload:
    AutoTraits + Clone + Copy + Debug + PartialEq + Eq + FromStr<Err = UnknownWorkload>
    + Display
}

fn variants_of_workload(it: Workload) -> Workload {
    match it {
        Workload::Register => Workload::Register,
        Workload::Cas => Workload::Cas,
        Workload::Coverable => Workload::Coverable,
        Workload::Forged => Workload::Forged,
        Workload::Rmw => Workload::Rmw,
        Workload::File => Workload::File,
        Workload::Consensus => Workload::Consensus,
        Workload::Ranked => Workload::Ranked,
        other => other,
    }
}

const _: &[Workload] = Workload::ALL;

fn workload_name(it: Workload) -> &'static str {
    Workload::name(it)
}

fn workload_summary(it: Workload) -> &'static str {
    Workload::summary(it)
}

fn workload_is_versioned(it: Workload) -> bool {
    Workload::is_versioned(it)
}

fn workload_model(it: Workload, promise: &str) -> &str {
    Workload::model(it, promise)
}

#[test]
fn variants_keep_their_numbers() {
    numbered!(Role::Reader, Role::Writer, Role::Both);
    numbered!(
        Workload::Register,
        Workload::Cas,
        Workload::Coverable,
        Workload::Forged,
        Workload::Rmw,
        Workload::File,
        Workload::Consensus,
        Workload::Ranked
    );
}

//! Every documented item of `quorate-backends` 0.1.0.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;

use quorate_backends::machine::{
    Action, Call, Caller, ClientId, Machine, Opaque, Part, Round, RoundId,
};
use quorate_backends::quorum::{ServerId, ServerSet};
use quorate_backends::registry::{BACKENDS, Backend, Instance, Refusal, Roles, Wishes};
use quorate_history::{Failure, Operation, Response};
use serde::Serialize;

use crate::{AutoTraits, exactly};

implements!(Action: Send + Sync + Unpin + Clone + Debug + PartialEq + Eq);

fn variants_of_action(it: Action) -> Action {
    match it {
        Action::Wait => Action::Wait,
        Action::Ask(a) => Action::Ask(exactly::<Round>(a)),
        Action::Finish(a) => Action::Finish(exactly::<Result<Response, Failure>>(a)),
    }
}

implements!(Call: Send + Sync + Unpin + Clone + Debug + PartialEq + Eq + Hash);

fn call_begin(
    machine: &Machine,
    caller: Caller,
    memory: &mut Opaque,
    operation: &Operation,
) -> (Call, Action) {
    Call::begin(machine, caller, memory, operation)
}

fn call_receive(
    it: &mut Call,
    machine: &Machine,
    memory: &mut Opaque,
    id: RoundId,
    from: ServerId,
    reply: Opaque,
) -> Action {
    Call::receive(it, machine, memory, id, from, reply)
}

fn call_unanswered(it: &Call) -> Option<Round> {
    Call::unanswered(it)
}

fn call_parting(it: &Call) -> Option<Round> {
    Call::parting(it)
}

implements!(Round: Send + Sync + Unpin + Clone + Debug + PartialEq + Eq + Hash);

fn fields_of_round(it: &mut Round) {
    let _: &mut RoundId = &mut it.id;
    let _: &mut ServerSet = &mut it.to;
    let _: &mut ServerSet = &mut it.first;
    let _: &mut u32 = &mut it.backoff;
    let _: &mut Opaque = &mut it.request;
}

implements!(RoundId: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash);

fn fields_of_round_id(it: &mut RoundId) {
    let _: &mut Caller = &mut it.caller;
    let _: &mut u32 = &mut it.number;
}

fn literal_round_id(it: RoundId) -> RoundId {
    RoundId { caller: it.caller, number: it.number }
}

implements!(Opaque: Send + Sync + Unpin + Clone + PartialEq + Eq + Hash + Debug);

fn opaque_is(it: &Opaque, other: &Opaque) -> bool {
    Opaque::is(it, other)
}

fn opaque_encode(it: &Opaque) -> Box<serde_json::value::RawValue> {
    Opaque::encode(it)
}

implements! {
    ClientId:
    AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + PartialOrd + Ord + Hash
    + Serialize + serde::de::DeserializeOwned
}

fn fields_of_client_id(it: &mut ClientId) {
    let _: &mut usize = &mut it.0;
}

fn literal_client_id(it: ClientId) -> ClientId {
    ClientId(it.0)
}

implements! {
    Caller:
    AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + PartialOrd + Ord + Hash
    + Serialize + serde::de::DeserializeOwned
}

fn fields_of_caller(it: &mut Caller) {
    let _: &mut ClientId = &mut it.client;
    let _: &mut u64 = &mut it.incarnation;
    let _: &mut u64 = &mut it.counter;
}

fn literal_caller(it: Caller) -> Caller {
    Caller { client: it.client, incarnation: it.incarnation, counter: it.counter }
}

implements!(Part: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);

fn variants_of_part(it: Part) -> Part {
    match it {
        Part::Server => Part::Server,
        Part::Memory => Part::Memory,
        Part::Request => Part::Request,
        Part::Reply => Part::Reply,
    }
}

implements!(Machine: Send + Sync + Unpin + Clone);

fn machine_new_server(it: &Machine) -> Opaque {
    Machine::new_server(it)
}

fn machine_new_memory(it: &Machine) -> Opaque {
    Machine::new_memory(it)
}

fn machine_serve(it: &Machine, server: ServerId, state: &mut Opaque, request: &Opaque) -> Opaque {
    Machine::serve(it, server, state, request)
}

fn machine_decode(it: &Machine, part: Part, json: &str) -> serde_json::Result<Opaque> {
    Machine::decode(it, part, json)
}

implements! {
    ServerId:
    AutoTraits + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Hash + Serialize
    + serde::de::DeserializeOwned + Display
}

implements!(ServerSet: FromIterator<ServerId>);

fn fields_of_server_id(it: &mut ServerId) {
    let _: &mut usize = &mut it.0;
}

fn literal_server_id(it: ServerId) -> ServerId {
    ServerId(it.0)
}

implements! {
    ServerSet:
    AutoTraits + Clone + Copy + Default + PartialEq + Eq + Hash + Serialize
    + serde::de::DeserializeOwned + FromIterator<ServerId> + Debug
}

fn server_set_contains(it: ServerSet, server: ServerId) -> bool {
    ServerSet::contains(it, server)
}

fn server_set_without(it: ServerSet, other: ServerSet) -> ServerSet {
    ServerSet::without(it, other)
}

fn server_set_len(it: ServerSet) -> usize {
    ServerSet::len(it)
}

fn server_set_is_empty(it: ServerSet) -> bool {
    ServerSet::is_empty(it)
}

fn server_set_iter(it: ServerSet) -> impl Iterator<Item = ServerId> {
    ServerSet::iter(it)
}

fn static_backends() -> &'static &'static [Backend] {
    &BACKENDS
}

implements!(Backend: AutoTraits);

fn fields_of_backend(it: &mut Backend) {
    let _: &mut &'static str = &mut it.name;
    let _: &mut &'static str = &mut it.summary;
    let _: &mut bool = &mut it.broken;
    let _: &mut &'static str = &mut it.model;
    let _: &mut &'static [&'static str] = &mut it.workloads;
    let _: &mut &'static str = &mut it.needs;
    let _: &mut &'static [(&'static str, &'static str)] = &mut it.options;
}

fn backend_named(name: &str) -> Result<&'static Backend, Refusal> {
    Backend::named(name)
}

fn backend_instantiate(it: &'static Backend, wishes: &Wishes) -> Result<Instance, Refusal> {
    Backend::instantiate(it, wishes)
}

implements! {
    Wishes:
    AutoTraits + Clone + Debug + Default + PartialEq + Eq + Serialize
    + serde::de::DeserializeOwned
}

fn fields_of_wishes(it: &mut Wishes) {
    let _: &mut Option<usize> = &mut it.nodes;
    let _: &mut Option<usize> = &mut it.faults;
    let _: &mut Option<usize> = &mut it.writers;
    let _: &mut Option<usize> = &mut it.readers;
    let _: &mut Option<String> = &mut it.quorums;
    let _: &mut bool = &mut it.beyond_bounds;
    let _: &mut BTreeMap<String, String> = &mut it.options;
}

implements!(Instance: Send + Sync + Unpin + Clone);

fn fields_of_instance(it: &mut Instance) {
    let _: &mut &'static Backend = &mut it.backend;
    let _: &mut Machine = &mut it.machine;
    let _: &mut usize = &mut it.nodes;
    let _: &mut usize = &mut it.faults;
    let _: &mut Option<Roles> = &mut it.roles;
    let _: &mut Option<u32> = &mut it.update_rounds;
    let _: &mut Option<u32> = &mut it.read_rounds;
    let _: &mut Wishes = &mut it.wishes;
}

implements!(Roles: AutoTraits + Clone + Copy + Debug + PartialEq + Eq);

fn fields_of_roles(it: &mut Roles) {
    let _: &mut usize = &mut it.writers;
    let _: &mut usize = &mut it.readers;
}

fn literal_roles(it: Roles) -> Roles {
    Roles { writers: it.writers, readers: it.readers }
}

implements!(Refusal: AutoTraits + Debug + std::error::Error + Display);

#[test]
fn variants_keep_their_numbers() {
    numbered!(Part::Server, Part::Memory, Part::Request, Part::Reply);
}

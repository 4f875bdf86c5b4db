//! Every documented item of `quorate-history` 0.1.0.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io;
use std::path::Path;
use std::str::FromStr;

use quorate_history::{
    Call, Error, Event, Failure, History, Keys, Kind, Operation, Outcome, Process, Reader,
    Response, Value, ValueRef, Version, decode_text,
};
use serde::Serialize;

use crate::{AutoTraits, exactly};

implements!(Call<'static>: AutoTraits + Clone + Copy + Debug);

fn call_line<'a>(it: &Call<'a>) -> usize {
    Call::line(it)
}

fn call_completion_line<'a>(it: &Call<'a>) -> Option<usize> {
    Call::completion_line(it)
}

fn call_precedes<'a>(it: &Call<'a>, other: &Call<'_>) -> bool {
    Call::precedes(it, other)
}

fn call_process<'a>(it: &Call<'a>) -> i64 {
    Call::process(it)
}

fn call_f<'a>(it: &Call<'a>) -> &'a str {
    Call::f(it)
}

fn call_key<'a>(it: &Call<'a>) -> Option<ValueRef<'a>> {
    Call::key(it)
}

fn call_key_index<'a>(it: &Call<'a>) -> usize {
    Call::key_index(it)
}

fn call_argument<'a>(it: &Call<'a>) -> ValueRef<'a> {
    Call::argument(it)
}

fn call_result<'a>(it: &Call<'a>) -> Option<ValueRef<'a>> {
    Call::result(it)
}

fn call_outcome<'a>(it: &Call<'a>) -> Outcome {
    Call::outcome(it)
}

fn call_invoked_at<'a>(it: &Call<'a>) -> Option<u64> {
    Call::invoked_at(it)
}

fn call_completed_at<'a>(it: &Call<'a>) -> Option<u64> {
    Call::completed_at(it)
}

fn call_revises<'a>(it: &Call<'a>) -> Option<Version> {
    Call::revises(it)
}

fn call_version<'a>(it: &Call<'a>) -> Option<Version> {
    Call::version(it)
}

fn call_changed<'a>(it: &Call<'a>) -> Option<bool> {
    Call::changed(it)
}

fn call_field<'a>(it: &Call<'a>, name: &str) -> Option<ValueRef<'a>> {
    Call::field(it, name)
}

fn call_invocation_field<'a>(it: &Call<'a>, name: &str) -> Option<ValueRef<'a>> {
    Call::invocation_field(it, name)
}

fn call_fields<'a>(it: &Call<'a>) -> impl Iterator<Item = (&'a str, ValueRef<'a>)> + use<'a> {
    Call::fields(it)
}

implements!(ValueRef<'static>: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Hash + Display);

fn value_ref_as_json<'a>(it: &ValueRef<'a>) -> &'a str {
    ValueRef::as_json(it)
}

fn value_ref_to_json<'a>(it: &ValueRef<'a>) -> serde_json::Value {
    ValueRef::to_json(it)
}

fn value_ref_as_str<'a>(it: &ValueRef<'a>) -> Option<Cow<'a, str>> {
    ValueRef::as_str(it)
}

fn value_ref_as_i64<'a>(it: &ValueRef<'a>) -> Option<i64> {
    ValueRef::as_i64(it)
}

fn value_ref_is_null<'a>(it: &ValueRef<'a>) -> bool {
    ValueRef::is_null(it)
}

implements!(Error: AutoTraits + Clone + Debug + PartialEq + Eq + Display + std::error::Error);

fn error_new(cause: impl Into<String>) -> Error {
    Error::new(cause)
}

fn error_at(line: usize, cause: impl Into<String>) -> Error {
    Error::at(line, cause)
}

fn error_in_file(it: Error, file: impl Display) -> Error {
    Error::in_file(it, file)
}

fn error_line(it: &Error) -> Option<usize> {
    Error::line(it)
}

fn error_cause(it: &Error) -> &str {
    Error::cause(it)
}

implements! {
    Event:
    AutoTraits + Clone + Debug + PartialEq + Serialize + serde::de::DeserializeOwned
}

fn fields_of_event(it: &mut Event) {
    let _: &mut Option<u64> = &mut it.time;
    let _: &mut Process = &mut it.process;
    let _: &mut Kind = &mut it.kind;
    let _: &mut String = &mut it.f;
    let _: &mut Option<serde_json::Value> = &mut it.key;
    let _: &mut serde_json::Value = &mut it.value;
    let _: &mut serde_json::Map<String, serde_json::Value> = &mut it.fields;
}

fn event_new(process: Process, kind: Kind, f: &str, value: impl Into<serde_json::Value>) -> Event {
    Event::new(process, kind, f, value)
}

fn event_nemesis(f: &str, value: impl Into<serde_json::Value>) -> Event {
    Event::nemesis(f, value)
}

fn event_on(it: Event, key: impl Into<serde_json::Value>) -> Event {
    Event::on(it, key)
}

fn event_with(it: Event, field: &str, value: impl Into<serde_json::Value>) -> Event {
    Event::with(it, field, value)
}

implements! {
    Kind:
    AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Hash + Serialize
    + serde::de::DeserializeOwned
}

fn variants_of_kind(it: Kind) -> Kind {
    match it {
        Kind::Invoke => Kind::Invoke,
        Kind::Ok => Kind::Ok,
        Kind::Fail => Kind::Fail,
        Kind::Info => Kind::Info,
    }
}

implements! {
    Process:
    AutoTraits + Clone + Debug + PartialEq + Eq + Hash + Serialize
    + serde::de::DeserializeOwned
}

fn variants_of_process(it: Process) -> Process {
    match it {
        Process::Client(a) => Process::Client(exactly::<i64>(a)),
        Process::Named(a) => Process::Named(exactly::<String>(a)),
    }
}

implements!(History: AutoTraits + Clone + Debug + Default + FromStr<Err = Error>);

fn history_from_events(events: impl IntoIterator<Item = Event>) -> Result<History, Error> {
    History::from_events(events)
}

fn history_open(path: impl AsRef<Path>) -> Result<History, Error> {
    History::open(path)
}

fn history_operations(
    it: &History,
) -> impl ExactSizeIterator<Item = Call<'_>> + DoubleEndedIterator + Clone {
    History::operations(it)
}

fn history_operation(it: &History, line: usize) -> Option<Call<'_>> {
    History::operation(it, line)
}

fn history_other_events(it: &History) -> impl ExactSizeIterator<Item = (usize, &Event)> + Clone {
    History::other_events(it)
}

fn history_key_count(it: &History) -> usize {
    History::key_count(it)
}

fn history_warnings(it: &History) -> &[String] {
    History::warnings(it)
}

implements! {
    Failure:
    AutoTraits + Clone + Debug + PartialEq + Eq + Hash + std::error::Error + Display
}

fn variants_of_failure(it: Failure) -> Failure {
    match it {
        Failure::Definite(a) => Failure::Definite(exactly::<String>(a)),
        Failure::Unknown(a) => Failure::Unknown(exactly::<String>(a)),
    }
}

implements! {
    Operation:
    AutoTraits + Clone + Debug + PartialEq + Eq + Hash + Serialize
    + serde::de::DeserializeOwned
}

fn variants_of_operation(it: Operation) -> Operation {
    match it {
        Operation::Read => Operation::Read,
        Operation::Write { value } => Operation::Write { value: exactly::<Value>(value) },
        Operation::Cas { value } => Operation::Cas { value: exactly::<(Value, Value)>(value) },
        Operation::CvrWrite { value, revises } => Operation::CvrWrite {
            value: exactly::<Value>(value),
            revises: exactly::<Version>(revises),
        },
        Operation::RrRead { rank } => Operation::RrRead { rank: exactly::<Version>(rank) },
        Operation::RrWrite { value, rank } => {
            Operation::RrWrite { value: exactly::<Value>(value), rank: exactly::<Version>(rank) }
        }
        other => other,
    }
}

fn operation_name(it: &Operation) -> &'static str {
    Operation::name(it)
}

fn operation_is_update(it: &Operation) -> bool {
    Operation::is_update(it)
}

fn operation_invocation(it: &Operation, process: i64) -> Event {
    Operation::invocation(it, process)
}

fn operation_completion(it: &Operation, process: i64, result: &Result<Response, Failure>) -> Event {
    Operation::completion(it, process, result)
}

implements! {
    Response:
    AutoTraits + Clone + Debug + Default + PartialEq + Eq + Hash + Serialize
    + serde::de::DeserializeOwned
}

fn fields_of_response(it: &mut Response) {
    let _: &mut Value = &mut it.value;
    let _: &mut Option<Version> = &mut it.version;
    let _: &mut Option<bool> = &mut it.changed;
    let _: &mut Option<u32> = &mut it.rounds;
    let _: &mut Option<u32> = &mut it.recovery_rounds;
}

fn response_new(value: Value) -> Response {
    Response::new(value)
}

fn response_with_version(it: Response, version: Version) -> Response {
    Response::with_version(it, version)
}

fn response_with_changed(it: Response, changed: bool) -> Response {
    Response::with_changed(it, changed)
}

implements!(Outcome: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Hash);

fn variants_of_outcome(it: Outcome) -> Outcome {
    match it {
        Outcome::Ok => Outcome::Ok,
        Outcome::Fail => Outcome::Fail,
        Outcome::Unknown => Outcome::Unknown,
    }
}

implements!(Reader: AutoTraits + Clone + Debug + Default);

fn reader_new() -> Reader {
    Reader::new()
}

fn reader_keys(it: Reader, keys: Keys) -> Reader {
    Reader::keys(it, keys)
}

fn reader_max_size(it: Reader, bytes: u64) -> Reader {
    Reader::max_size(it, bytes)
}

fn reader_open(it: &Reader, path: impl AsRef<Path>) -> Result<History, Error> {
    Reader::open(it, path)
}

fn reader_read(it: &Reader, input: impl io::Read) -> Result<History, Error> {
    Reader::read(it, input)
}

fn call_decode_text(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    decode_text(bytes)
}

implements!(Keys: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq);

fn variants_of_keys(it: Keys) -> Keys {
    match it {
        Keys::Auto => Keys::Auto,
        Keys::Field => Keys::Field,
        Keys::Tuples => Keys::Tuples,
        other => other,
    }
}

implements! {
    Value:
    AutoTraits + Clone + Default + From<serde_json::Value> + From<u64> + for<'a> From<&'a str>
    + PartialEq + Eq + Hash + Display + Debug + Serialize + serde::de::DeserializeOwned
}

const _: Value = Value::NULL;

fn value_as_json(it: &Value) -> &str {
    Value::as_json(it)
}

fn value_to_json(it: &Value) -> serde_json::Value {
    Value::to_json(it)
}

implements! {
    Version:
    AutoTraits + Clone + Debug + Serialize + serde::de::DeserializeOwned + Ord + PartialOrd
    + PartialEq + Eq + Hash + Display
}

fn variants_of_version(it: Version) -> Version {
    match it {
        Version::Number(a) => Version::Number(exactly::<i64>(a)),
        Version::Parts(a) => Version::Parts(exactly::<Vec<i64>>(a)),
    }
}

const _: Version = Version::INITIAL;

fn version_parts(it: &Version) -> &[i64] {
    Version::parts(it)
}

#[test]
fn variants_keep_their_numbers() {
    numbered!(Kind::Invoke, Kind::Ok, Kind::Fail, Kind::Info);
    numbered!(Outcome::Ok, Outcome::Fail, Outcome::Unknown);
    numbered!(Keys::Auto, Keys::Field, Keys::Tuples);
}

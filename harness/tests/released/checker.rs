//! Every documented item of `quorate-checker` 0.1.0.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::str::FromStr;
use std::time::Duration;

use quorate_checker::{
    Checker, Constraint, Engine, Judgement, Model, Progress, UnknownModel, Verdict, Violation,
    Witness, WitnessError, check,
};
use quorate_history::{Error, History, Version};
use serde::Serialize;

use crate::AutoTraits;

implements!(Progress: AutoTraits + Clone + Debug + Default);

fn progress_new() -> Progress {
    Progress::new()
}

fn progress_done(it: &Progress) -> usize {
    Progress::done(it)
}

fn progress_total(it: &Progress) -> usize {
    Progress::total(it)
}

fn progress_cancel(it: &Progress) {
    Progress::cancel(it)
}

implements!(Checker: AutoTraits + Clone + Debug);

fn checker_new(model: Model) -> Checker {
    Checker::new(model)
}

fn checker_engine(it: Checker, engine: Engine) -> Checker {
    Checker::engine(it, engine)
}

fn checker_initial(it: Checker, value: impl Into<serde_json::Value>) -> Checker {
    Checker::initial(it, value)
}

fn checker_time_limit(it: Checker, limit: Duration) -> Checker {
    Checker::time_limit(it, limit)
}

fn checker_memory_limit(it: Checker, bytes: usize) -> Checker {
    Checker::memory_limit(it, bytes)
}

fn checker_progress(it: Checker, progress: Progress) -> Checker {
    Checker::progress(it, progress)
}

fn checker_witness(it: Checker, witness: bool) -> Checker {
    Checker::witness(it, witness)
}

fn checker_check(it: &Checker, history: &History) -> Result<Judgement, Error> {
    Checker::check(it, history)
}

implements!(Engine: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq);

fn variants_of_engine(it: Engine) -> Engine {
    match it {
        Engine::Quorate => Engine::Quorate,
        Engine::Porcupine => Engine::Porcupine,
        other => other,
    }
}

fn call_check(history: &History, model: Model) -> Result<Judgement, Error> {
    check(history, model)
}

implements! {
    Model:
    AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Hash + Serialize
    + serde::de::DeserializeOwned + FromStr<Err = UnknownModel>
    + TryFrom<String, Error = UnknownModel> + Display
}

implements!(&str: From<Model>);

fn variants_of_model(it: Model) -> Model {
    match it {
        Model::Safe => Model::Safe,
        Model::Regular => Model::Regular,
        Model::Atomic => Model::Atomic,
        Model::WeakCoverable => Model::WeakCoverable,
        Model::StrongCoverable => Model::StrongCoverable,
        Model::Kv => Model::Kv,
        Model::Semifast => Model::Semifast,
        Model::WeakRmw => Model::WeakRmw,
        Model::Consensus => Model::Consensus,
        Model::Ranked => Model::Ranked,
        other => other,
    }
}

const _: &[Model] = Model::ALL;

fn model_name(it: Model) -> &'static str {
    Model::name(it)
}

fn model_summary(it: Model) -> &'static str {
    Model::summary(it)
}

fn model_infer(history: &History) -> Model {
    Model::infer(history)
}

implements! {
    UnknownModel:
    AutoTraits + Clone + Debug + PartialEq + Eq + std::error::Error + Display
}

implements! {
    Constraint:
    AutoTraits + Clone + Debug + PartialEq + Eq + Serialize + serde::de::DeserializeOwned
}

fn fields_of_constraint(it: &mut Constraint) {
    let _: &mut usize = &mut it.before;
    let _: &mut usize = &mut it.after;
    let _: &mut String = &mut it.reason;
}

implements! {
    Judgement:
    AutoTraits + Clone + Debug + PartialEq + Eq + Serialize + serde::de::DeserializeOwned
}

fn fields_of_judgement(it: &mut Judgement) {
    let _: &mut String = &mut it.model;
    let _: &mut Verdict = &mut it.verdict;
    let _: &mut Vec<Violation> = &mut it.violations;
    let _: &mut Option<String> = &mut it.reason;
    let _: &mut Vec<String> = &mut it.notes;
    let _: &mut Option<Witness> = &mut it.witness;
}

fn judgement_new(model: &str, violations: Vec<Violation>) -> Judgement {
    Judgement::new(model, violations)
}

fn judgement_condemn(it: &mut Judgement, violation: Violation) {
    Judgement::condemn(it, violation)
}

fn judgement_doubt(it: &mut Judgement, reason: impl Into<String>) {
    Judgement::doubt(it, reason)
}

implements! {
    Verdict:
    AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Hash + Serialize
    + serde::de::DeserializeOwned + Display
}

fn variants_of_verdict(it: Verdict) -> Verdict {
    match it {
        Verdict::Valid => Verdict::Valid,
        Verdict::Invalid => Verdict::Invalid,
        Verdict::Unknown => Verdict::Unknown,
    }
}

implements! {
    Violation:
    AutoTraits + Clone + Debug + PartialEq + Eq + Serialize + serde::de::DeserializeOwned
}

fn fields_of_violation(it: &mut Violation) {
    let _: &mut String = &mut it.property;
    let _: &mut Vec<usize> = &mut it.lines;
    let _: &mut String = &mut it.explanation;
    let _: &mut Vec<Constraint> = &mut it.conflict;
}

fn violation_new(property: &str, lines: Vec<usize>, explanation: impl Into<String>) -> Violation {
    Violation::new(property, lines, explanation)
}

fn violation_ordering(
    it: Violation,
    before: usize,
    after: usize,
    reason: impl Into<String>,
) -> Violation {
    Violation::ordering(it, before, after, reason)
}

implements! {
    Witness:
    AutoTraits + Clone + Debug + PartialEq + Eq + Serialize + serde::de::DeserializeOwned
    + FromStr<Err = WitnessError>
}

fn fields_of_witness(it: &mut Witness) {
    let _: &mut u32 = &mut it.format;
    let _: &mut Model = &mut it.model;
    let _: &mut serde_json::Value = &mut it.initial;
    let _: &mut Vec<usize> = &mut it.order;
    let _: &mut BTreeMap<usize, Version> = &mut it.versions;
    let _: &mut BTreeMap<usize, usize> = &mut it.sources;
}

fn witness_verify(it: &Witness, history: &History) -> Result<(), WitnessError> {
    Witness::verify(it, history)
}

implements! {
    WitnessError:
    AutoTraits + Clone + Debug + PartialEq + Eq + std::error::Error + Display
}

#[test]
fn variants_keep_their_numbers() {
    numbered!(Engine::Quorate, Engine::Porcupine);
    numbered!(
        Model::Safe,
        Model::Regular,
        Model::Atomic,
        Model::WeakCoverable,
        Model::StrongCoverable,
        Model::Kv,
        Model::Semifast,
        Model::WeakRmw,
        Model::Consensus,
        Model::Ranked
    );
    numbered!(Verdict::Valid, Verdict::Invalid, Verdict::Unknown);
}

//! Checks of consensus, ranked registers, weak read-modify-write and semifast registers.
//!
//! Each property is about two or three operations, so none needs a search.

mod consensus;
mod ranked;
mod rmw;
mod semifast;

use quorate_history::{Call, Error, History, Outcome, raw};

use crate::evidence::{MAX_VIOLATIONS, Words};
use crate::{Judgement, Model};

/// One key's operations in order of invocation, without those that certainly did not happen.
struct Object<'a> {
    calls: Vec<Call<'a>>,
    words: Words<'a>,
    judgement: &'a mut Judgement,
}

impl Model {
    /// The register model that this one adds its own properties to.
    pub(crate) fn register(self) -> Option<Model> {
        match self {
            Model::Semifast => Some(Model::Atomic),
            Model::WeakRmw => Some(Model::WeakCoverable),
            Model::Consensus | Model::Ranked => None,
            register => Some(register),
        }
    }
}

/// Adds the properties of `model` to what was found of its [register](Model::register).
pub(crate) fn check(
    history: &History,
    model: Model,
    initial: Option<&serde_json::Value>,
    register: Option<Judgement>,
) -> Result<Judgement, Error> {
    let mut judgement = register.unwrap_or_else(|| Judgement::new("", Vec::new()));
    judgement.model = model.name().to_owned();
    let initial = &initial.map_or("null".to_owned(), raw::canonical);
    let mut keys = vec![Vec::new(); history.key_count()];
    for call in history.operations().filter(|call| call.outcome() != Outcome::Fail) {
        keys[call.key_index()].push(call);
    }
    for (calls, key) in keys.into_iter().zip(0..) {
        let words = Words { history, key, initial };
        let object = &mut Object { calls, words, judgement: &mut judgement };
        match model {
            Model::Consensus => consensus::check(object),
            Model::Ranked => ranked::check(object)?,
            Model::Semifast => semifast::check(object)?,
            _ => rmw::check(object),
        }
    }
    if !history.operations().any(|call| call.outcome() == Outcome::Ok) {
        judgement.doubt("there is nothing to judge: no operation succeeded");
    }
    if judgement.verdict != crate::Verdict::Valid {
        judgement.witness = None;
    }
    Ok(judgement)
}

impl<'a> Object<'a> {
    fn succeeded(&self) -> Vec<Call<'a>> {
        self.calls.iter().copied().filter(|call| call.outcome() == Outcome::Ok).collect()
    }

    /// Reports that `calls` break `property`, unless enough others already do.
    fn condemn(&mut self, property: &str, calls: &[Call<'_>], explanation: &str) {
        let alike = self.judgement.violations.iter().filter(|found| found.property == property);
        if alike.count() < MAX_VIOLATIONS {
            let lines: Vec<_> = calls.iter().map(|call| call.line() as u32).collect();
            self.judgement.condemn(self.words.violation(property, explanation, &lines, &[]));
        }
    }
}

/// The line by which `call` had taken effect. One of unknown outcome may take effect at any time.
fn end(call: &Call<'_>) -> usize {
    call.completion_line().filter(|_| call.outcome() == Outcome::Ok).unwrap_or(usize::MAX)
}

/// The JSON that `call` returned.
fn result<'a>(call: &Call<'a>) -> &'a str {
    call.result().map_or("null", |value| value.as_json())
}

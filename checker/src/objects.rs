//! One key's operations, for the models whose properties are each about two or three operations.

use quorate_history::{Call, Error, Outcome, raw};

use crate::evidence::{MAX_VIOLATIONS, Words};
use crate::input::refuse_unknown_functions;
use crate::task::Task;
use crate::{Judgement, Model};

/// One key's operations in order of invocation, without those that certainly did not happen.
pub(crate) struct Object<'a> {
    pub(crate) calls: Vec<Call<'a>>,
    pub(crate) words: Words<'a>,
    pub(crate) judgement: &'a mut Judgement,
}

/// Checks the `register` model that the task's builds on, if any, then `properties` on each key.
pub(crate) fn check(
    task: &Task<'_>,
    register: Option<Model>,
    properties: impl Fn(&mut Object<'_>) -> Result<(), Error>,
) -> Result<Judgement, Error> {
    refuse_unknown_functions(raw::tables(task.history), task.model, |_| task.model)?;
    let mut judgement = match register {
        Some(model) => (model.rules().check)(&Task { model, ..*task })?,
        None => Judgement::new("", Vec::new()),
    };
    judgement.model = task.model.name().to_owned();
    let mut keys = vec![Vec::new(); task.history.key_count()];
    for call in task.history.operations().filter(|call| call.outcome() != Outcome::Fail) {
        keys[call.key_index()].push(call);
    }
    for (calls, key) in keys.into_iter().zip(0..) {
        properties(&mut Object { calls, words: task.words(key), judgement: &mut judgement })?;
    }
    Ok(judgement)
}

impl<'a> Object<'a> {
    pub(crate) fn succeeded(&self) -> Vec<Call<'a>> {
        self.calls.iter().copied().filter(|call| call.outcome() == Outcome::Ok).collect()
    }

    /// Reports that `calls` break `property`, unless enough others already do.
    pub(crate) fn condemn(&mut self, property: &str, calls: &[Call<'_>], explanation: &str) {
        let alike = self.judgement.violations.iter().filter(|found| found.property == property);
        if alike.count() < MAX_VIOLATIONS {
            let lines: Vec<_> = calls.iter().map(|call| call.line() as u32).collect();
            self.judgement.condemn(self.words.violation(property, explanation, &lines, &[]));
        }
    }
}

/// The line by which `call` had taken effect. One of unknown outcome may take effect at any time.
pub(crate) fn end(call: &Call<'_>) -> usize {
    call.completion_line().filter(|_| call.outcome() == Outcome::Ok).unwrap_or(usize::MAX)
}

/// The JSON that `call` returned.
pub(crate) fn result<'a>(call: &Call<'a>) -> &'a str {
    call.result().map_or("null", |value| value.as_json())
}

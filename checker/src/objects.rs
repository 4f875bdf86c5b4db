//! One key's operations, for the models whose properties are each about two or three operations.

use quorate_history::{Call, Error, Outcome};

use crate::evidence::{MAX_VIOLATIONS, Words};
use crate::task::{Findings, Task};

/// One key's operations in order of invocation, without those that certainly did not happen.
pub(crate) struct Object<'a> {
    pub(crate) calls: Vec<Call<'a>>,
    pub(crate) words: Words<'a>,
    pub(crate) findings: &'a mut Findings,
}

/// Checks `properties` on each key, on top of the `findings` for the register beneath, if any.
pub(crate) fn check(
    task: &Task<'_>,
    mut findings: Findings,
    mut properties: impl FnMut(&mut Object<'_>) -> Result<(), Error>,
) -> Result<Findings, Error> {
    let mut keys = vec![Vec::new(); task.history.key_count()];
    for call in task.history.operations().filter(|call| call.outcome() != Outcome::Fail) {
        keys[call.key_index()].push(call);
    }
    for (calls, key) in keys.into_iter().zip(0..) {
        properties(&mut Object { calls, words: task.words(key), findings: &mut findings })?;
    }
    Ok(findings)
}

impl<'a> Object<'a> {
    pub(crate) fn succeeded(&self) -> Vec<Call<'a>> {
        self.calls.iter().copied().filter(|call| call.outcome() == Outcome::Ok).collect()
    }

    /// Whether one more violation of `property` would be reported.
    pub(crate) fn has_room_for(&self, property: &str) -> bool {
        let alike = self.findings.violations.iter().filter(|found| found.property == property);
        alike.count() < MAX_VIOLATIONS
    }

    /// Reports that `calls` break `property`, unless enough others already do.
    pub(crate) fn condemn(&mut self, property: &str, calls: &[Call<'_>], explanation: &str) {
        if self.has_room_for(property) {
            let lines: Vec<_> = calls.iter().map(|call| call.position() as u32).collect();
            self.findings.violations.push(self.words.violation(property, explanation, &lines, &[]));
        }
    }
}

/// The position by which `call` had taken effect. One of unknown outcome may take effect at any time.
pub(crate) fn end(call: &Call<'_>) -> usize {
    call.completion_position().filter(|_| call.outcome() == Outcome::Ok).unwrap_or(usize::MAX)
}

/// The JSON that `call` returned.
pub(crate) fn result<'a>(call: &Call<'a>) -> &'a str {
    call.result().map_or("null", |value| value.as_json())
}

/// The line on which `call` ended, for an error about what it returned.
pub(crate) fn end_line(call: &Call<'_>) -> usize {
    call.completion_line().unwrap_or(call.line())
}

//! What the clients of list-append transactions share.

use std::collections::BTreeMap;

use quorate_history::{MicroOp, Value};
use serde_json::Value as Json;

/// The name of the key of `step`.
pub(crate) fn key_name(step: &MicroOp) -> String {
    serde_json::from_str(step.key().as_json()).unwrap_or_else(|_| step.key().to_string())
}

/// The elements of a list that a register holds.
///
/// What is no list was written by no client. It counts as one element, for the checker to find.
pub(crate) fn elements(held: &Value) -> Vec<Json> {
    match held.to_json() {
        Json::Null => Vec::new(),
        Json::Array(elements) => elements,
        other => vec![other],
    }
}

/// Carries out `steps` on `lists`, by key name, and gives them with what each read found.
pub(crate) fn apply(steps: &[MicroOp], lists: &mut BTreeMap<String, Vec<Json>>) -> Vec<MicroOp> {
    let mut steps = steps.to_vec();
    for step in &mut steps {
        let list = lists.entry(key_name(step)).or_default();
        match step {
            MicroOp::Append { value, .. } => list.push(value.to_json()),
            MicroOp::Read { value, .. } => *value = Json::from(list.clone()).into(),
            _ => {}
        }
    }
    steps
}

/// The steps in a store's `reply` to those that were `sent`, if only the values of reads differ.
pub(crate) fn answer(sent: &[MicroOp], reply: &Json) -> Option<Vec<MicroOp>> {
    let steps: Vec<MicroOp> = serde_json::from_value(reply.clone()).ok()?;
    let answers = |(sent, step): (&MicroOp, &MicroOp)| match (sent, step) {
        (MicroOp::Read { .. }, MicroOp::Read { key, value }) => {
            key == sent.key() && (*value == Value::NULL || value.as_json().starts_with('['))
        }
        _ => sent == step,
    };
    (steps.len() == sent.len() && sent.iter().zip(&steps).all(answers)).then_some(steps)
}

/// `steps` with the keys of `asked`, for a store that was sent other names for them.
pub(crate) fn with_keys_of(asked: &[MicroOp], steps: &[MicroOp]) -> Vec<MicroOp> {
    asked.iter().zip(steps).map(|(asked, step)| step.on(asked.key().clone())).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_reply_must_repeat_the_steps_and_give_each_read_a_list_or_null() {
        let sent: Vec<MicroOp> =
            serde_json::from_value(json!([["append", "a", 1], ["r", "b", null]])).unwrap();
        for (reply, is_answer) in [
            (json!([["append", "a", 1], ["r", "b", [7]]]), true),
            (json!([["append", "a", 1], ["r", "b", null]]), true),
            (json!([["append", "a", 1], ["r", "b", 7]]), false),
            (json!([["append", "a", 2], ["r", "b", []]]), false),
            (json!([["append", "a", 1], ["r", "a", []]]), false),
            (json!([["append", "a", 1]]), false),
            (json!(null), false),
        ] {
            assert_eq!(answer(&sent, &reply).is_some(), is_answer, "{reply}");
        }
    }
}

//! How an operation in a list ended, by its output. What is not understood leaves the outcome
//! unknown, which can hide a violation but never makes one.

use super::object::{Object, VALUE};
use crate::Kind;
use crate::fields::plain_name;
use crate::function::Function;

const SUCCESS: &[&str] = &[
    "",
    "null",
    "nil",
    "false",
    "0",
    "ok",
    "success",
    "succeeded",
    "done",
    "complete",
    "completed",
    "swapped",
    "200",
    "201",
    "204",
];
const NO_KEY: &[&str] = &["notfound", "nokey", "nosuchkey", "notexist", "redisnil", "404"];

pub(super) struct Ending<'a> {
    pub(super) kind: Kind,
    pub(super) result: Option<&'a str>,
    /// The field `ok`, which may or may not be in use.
    pub(super) ok: Option<bool>,
    /// What was not understood, and so made the outcome unknown.
    pub(super) puzzle: Option<&'a str>,
    /// The fields of the output that had no part in this.
    pub(super) unused: Object<'a>,
}

impl<'a> Ending<'a> {
    pub(super) fn of(
        function: Function,
        output: Option<&'a str>,
        status: Option<&'a str>,
        outer: &mut Object<'a>,
    ) -> Self {
        // Like a cas, an attempt on a lock may return and have been refused.
        let is_cas = matches!(function, Function::Cas | Function::Lock);
        let is_read = function == Function::Read;
        let object = output.and_then(Object::parse);
        let is_object = object.is_some();
        let mut inner = object.unwrap_or_default();
        let value = inner.take(VALUE);
        let mut said = Said::take(&mut inner);
        // An object with fields of its own and no `value` is itself the value that was read.
        let is_value = !is_object || is_read && value.is_none() && !inner.0.is_empty();
        if is_value {
            (said, inner) = Default::default();
        }
        let (said, result) = (said.or(Said::take(outer)), if is_value { output } else { value });
        let mut ending =
            Ending { kind: Kind::Ok, result, ok: said.ok, puzzle: None, unused: inner };

        for json in [status, said.status, said.error].into_iter().flatten() {
            match &*word(json) {
                word if SUCCESS.contains(&word) => {}
                word if is_read && NO_KEY.iter().any(|it| word.contains(it)) => {
                    (ending.result, ending.ok) = (Some("null"), None)
                }
                _ if ending.kind == Kind::Fail => {}
                "fail" | "failed" => (ending.kind, ending.puzzle) = (Kind::Fail, None),
                "info" | "unknown" | "timeout" => ending.kind = Kind::Info,
                _ => (ending.kind, ending.puzzle) = (Kind::Info, Some(json)),
            }
        }
        let answer = result.filter(|_| !is_read).map(word);
        let answer = answer.as_deref().unwrap_or_default();
        if said.is_unknown == Some(true) || matches!(answer, "unknown" | "timeout" | "error") {
            (ending.kind, ending.puzzle) = (Kind::Info, None);
        } else if ending.kind != Kind::Ok {
        } else if matches!(answer, "fail" | "failed")
            || is_cas && said.ok.or(answer.parse().ok()) == Some(false)
        {
            ending.kind = Kind::Fail;
        } else if is_cas && said.ok.is_none() {
            // A cas that returned may still have found another value.
            let is_clear = answer == "true" || answer != "0" && SUCCESS.contains(&answer);
            if !is_clear || answer.is_empty() && !ending.unused.0.is_empty() {
                (ending.kind, ending.puzzle) = (Kind::Info, output);
            }
        } else if is_read && said.exists == Some(false) {
            ending.result = Some("null");
        }
        ending
    }
}

fn word(json: &str) -> String {
    plain_name(json.trim_matches('"')).map(char::from).collect()
}

/// The fields that tell how an operation went.
#[derive(Default)]
struct Said<'a> {
    exists: Option<bool>,
    is_unknown: Option<bool>,
    ok: Option<bool>,
    status: Option<&'a str>,
    error: Option<&'a str>,
}

impl<'a> Said<'a> {
    fn take(fields: &mut Object<'a>) -> Self {
        let mut flag = |names| fields.take(names).and_then(|json| json.parse().ok());
        Said {
            exists: flag(&["exists", "found", "present"]),
            is_unknown: flag(&[
                "unknown",
                "timeout",
                "timedout",
                "indeterminate",
                "pending",
                "failed",
            ]),
            ok: flag(&["ok", "casok", "success", "succeeded", "swapped", "applied"]),
            status: fields.take(&["status", "statuscode", "code", "outcome"]),
            error: fields.take(&["error", "err"]),
        }
    }

    fn or(self, other: Self) -> Self {
        Said {
            exists: self.exists.or(other.exists),
            is_unknown: self.is_unknown.or(other.is_unknown),
            ok: self.ok.or(other.ok),
            status: self.status.or(other.status),
            error: self.error.or(other.error),
        }
    }
}

//! Refuses a file that keeps its values under another name.
//!
//! An absent `value` means null. If it is absent everywhere, every update would write null and
//! every read find it, and any history would pass.

use crate::fields::{listed, plain_name};
use crate::function::Function;
use crate::tables::Outcome;
use crate::{Call, Error, History};

/// What loggers call the result of a read, in the form that `plain_name` gives.
const RESULTS: &[&str] =
    &["val", "v", "result", "res", "output", "out", "ret", "return", "response", "data", "read"];

/// Fields that hold numbers and names of their own, which may equal a value by chance.
const UNRELATED: &[&str] = &["node", "rounds", "recovery_rounds", "index", "id", "error", "rank"];

/// `has_value` tells for each `f` whether an invocation had the field, and whether a success did.
pub(super) fn refuse(history: &History, has_value: &[[bool; 2]]) -> Result<(), Error> {
    let functions = || history.tables.functions.iter().zip(has_value).zip(0..);
    for ((&function, &[argument, result]), f) in functions() {
        let name = history.tables.names.get(f);
        let calls = || history.operations().filter(|call| call.f() == name);
        let others = |call: &Call<'_>| listed(call.fields().map(|(name, _)| name));
        let needs_value = function.stores()
            || function == Function::Transaction
            || matches!(name, "propose" | "rr-write" | "add" | "broadcast");
        if needs_value && !argument && !result {
            // A logger that leaves out nulls writes a null this way, but not beside other values.
            let is_alone =
                functions().all(|((other, has), _)| !other.stores() || *has == [false; 2]);
            let call = calls().find(|call| is_alone || call.fields().any(|it| is_result(it.0)));
            if let Some(call) = call {
                let cause =
                    format!("no {name} has a `value`; this one's other fields: {}", others(&call));
                return Err(Error::at(call.line(), cause));
            }
        }
        if function != Function::Read {
            continue;
        }
        let answered = || calls().filter(|call| call.outcome() == Outcome::Ok);
        if !answered().all(|call| history.tables.values.is(call.record().output, "null")) {
            continue;
        }
        for call in answered() {
            let holds_value = |&(field, value): &(&str, crate::ValueRef<'_>)| {
                let is_written = || history.tables.values.find(value.as_json()).is_some();
                !value.is_null()
                    && (is_result(field) || !result && !UNRELATED.contains(&field) && is_written())
            };
            if let Some((field, _)) = call.fields().find(holds_value) {
                let field = listed([field]);
                let cause =
                    format!("no {name} returns a `value`, but this has {field}; rename that");
                return Err(Error::at(call.completion_line().unwrap_or(call.line()), cause));
            }
        }
    }
    Ok(())
}

fn is_result(field: &str) -> bool {
    RESULTS.iter().any(|name| plain_name(field).eq(name.bytes()))
}

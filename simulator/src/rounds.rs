//! Holds an operation, real or simulated, to the round trips that its backend promises.

use quorate_backends::registry::Instance;
use quorate_checker::Violation;
use quorate_history::{Operation, Response};

/// The violation, if `operation` took too many. `line` finds its invocation in the history.
pub fn overlong(
    instance: &Instance,
    operation: &Operation,
    response: &Response,
    line: impl FnOnce() -> usize,
) -> Option<Violation> {
    let promised =
        if operation.is_update() { instance.update_rounds } else { instance.read_rounds }?;
    let taken = response.rounds.filter(|&taken| taken > promised)?;
    let (name, line, backend) = (operation.name(), line(), instance.backend.name);
    let explanation = format!(
        "The {name} on line {line} took {taken} rounds, but {backend} promises at most {promised}."
    );
    Some(Violation::new("rounds", vec![line], explanation))
}

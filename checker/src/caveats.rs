//! What must be said beside a verdict, and the doubts that overturn one, whatever the model.

use quorate_history::raw::{self, Function, Record};
use quorate_history::{Call, Error, History, Outcome};

use crate::evidence::shorten;
use crate::initial::after_delete;
use crate::models::Subject;
use crate::task::Task;
use crate::{Judgement, Model, Verdict, Violation, conclusion, hints};

/// Checks the task's history, and qualifies the result.
pub(crate) fn check(model: Model, task: &Task<'_>) -> Result<Judgement, Error> {
    let check = |task: &Task<'_>| conclusion::judge(model, task);
    let mut judgement = check(task)?;
    if judgement.verdict == Verdict::Invalid {
        // Pairs that may be `[key value]` are at fault only if they are under both readings.
        if let Some(history) = &raw::as_tuples(task.history) {
            let by_key = check(&Task { history, witness: false, ..*task });
            if by_key.is_ok_and(|by_key| by_key.verdict != Verdict::Invalid) {
                withdraw(
                    &mut judgement,
                    "the history is invalid as one register that holds pairs, but not if the pairs \
                     are [key value]; say which with --keys field or --keys tuples",
                );
            }
        }
    }
    if model.rules().subject != Subject::Registers {
        ask_for_the_key(task, &mut judgement, "object");
        doubt_if_idle(task.history, &mut judgement);
        return Ok(judgement);
    }
    if judgement.verdict == Verdict::Invalid {
        drop_what_rests_on_a_guess(task, &mut judgement);
    }
    if raw::tables(task.history).is_from_a_completion(task.initial_id()) {
        judgement.doubt(
            "an update completes with the initial value, and reads return that; either it stored \
             that value, or it returned the one before and was lost",
        );
    }
    let has_versions = model.rules().witness.is_some_and(Model::is_coverable);
    for violation in &mut judgement.violations {
        let hint =
            violation.unwritten.take().and_then(|at| hints::likely_mistake(task, at, has_versions));
        violation.explanation.extend(hint.map(|hint| format!(" {hint}")));
    }
    let is_null_read = |call: Call<'_>| {
        Function::of(call.f()) == Function::Read && call.result().is_some_and(|it| it.is_null())
    };
    if model == Model::Atomic
        && judgement.violations.iter().any(|violation| named(task, violation).any(is_null_read))
        && check(&Task { skips_null_reads: true, witness: false, ..*task })?.verdict
            == Verdict::Valid
    {
        let note = "only reads of nil are at fault. Knossos lets such a read match any value, and \
                    would call this valid; if nil means that a read got no answer, record it as `fail`";
        judgement.notes.push(note.to_owned());
    }
    say_what_was_assumed(task, &mut judgement);
    ask_for_the_key(task, &mut judgement, "register");
    if !doubt_if_idle(task.history, &mut judgement) {
        say_what_never_succeeded(task, &mut judgement);
    }
    Ok(judgement)
}

fn named<'a>(
    task: &Task<'a>,
    violation: &'a Violation,
) -> impl Iterator<Item = Call<'a>> + use<'a> {
    let history = task.history;
    violation.lines.iter().filter_map(|&line| history.operation(line))
}

fn withdraw(judgement: &mut Judgement, reason: &str) {
    *judgement = Judgement::new(&judgement.model, Vec::new());
    judgement.doubt(reason);
}

/// Where only completions say what was stored, an update that did not complete may have stored
/// the very value that a violation finds out of place.
fn drop_what_rests_on_a_guess(task: &Task<'_>, judgement: &mut Judgement) {
    let tables = raw::tables(task.history);
    // A cas may turn whatever was stored into what was found.
    let has_cas = tables.functions.contains(&Function::Cas);
    let mut culprit = tables.guesses.first();
    judgement.violations.retain(|violation| {
        let records = named(task, violation).filter_map(|it| tables.record(it.position() as u32));
        let mut finders = records.filter(|it| {
            it.outcome == Outcome::Ok
                && (tables.function(it) != Function::Write || has_cas)
                && tables.values.get(it.output) != "null"
        });
        let guess = finders.find_map(|finder| {
            let mut begun = tables.guesses.iter().filter(|guess| guess.start < finder.end);
            begun.find(|guess| has_cas || tables.may_have_stored(guess, finder.key, finder.output))
        });
        culprit = guess.or(culprit);
        guess.is_none() && (!violation.lines.is_empty() || culprit.is_none())
    });
    if let (true, Some(guess)) = (judgement.violations.is_empty(), culprit) {
        let reason = format!(
            "only completions say what was stored, and that of the update on line {} does not; \
             whether the history is valid depends on what it stored",
            raw::line(task.history, guess.start),
        );
        withdraw(judgement, &reason);
    }
}

fn say_what_was_assumed(task: &Task<'_>, judgement: &mut Judgement) {
    let tables = raw::tables(task.history);
    let deleted = after_delete(tables, task.strings, &task.initial.value);
    if tables.functions.contains(&Function::Delete) && !matches!(deleted, "null" | "0" | r#""""#) {
        judgement.notes.push(format!(
            "a delete is taken to leave the initial value, {}; if that is only what the key held \
             before the test, a lost delete goes unseen",
            shorten(deleted),
        ));
    }
}

/// A history without keys may be invalid only because it keeps them under another name.
fn ask_for_the_key(task: &Task<'_>, judgement: &mut Judgement, object: &str) {
    let tables = raw::tables(task.history);
    let keyless = task.history.operations().next().filter(|it| it.key().is_none());
    let Some(call) = keyless.filter(|_| {
        judgement.verdict == Verdict::Invalid
            && tables.keys.count() == 1
            && tables.transaction.is_none()
    }) else {
        return;
    };
    let is_odd = |name: &&str| {
        !["node", "index", "id", "rank", "revises", "final?"].contains(name)
            && call.invocation_field(name).is_some()
    };
    let fields: Vec<_> = call
        .fields()
        .map(|it| it.0)
        .filter(is_odd)
        .take(5)
        .map(|it| format!("`{}`", shorten(it)))
        .collect();
    if !fields.is_empty() {
        judgement.notes.push(format!(
            "all operations are on one {object}; if {} names the {object}, call it `key`",
            fields.join(" or "),
        ));
    }
}

/// Doubts a history in which nothing succeeded, and returns whether it is one.
pub(crate) fn doubt_if_idle(history: &History, judgement: &mut Judgement) -> bool {
    let is_idle = history.operations().all(|call| call.outcome() != Outcome::Ok);
    if is_idle {
        let why = match history.operations().len() {
            0 => "the history has no operations",
            _ => "no operation succeeded",
        };
        judgement.doubt(format!("there is nothing to judge: {why}"));
    }
    is_idle
}

/// A history in which little succeeded tests little, however valid it is.
fn say_what_never_succeeded(task: &Task<'_>, judgement: &mut Judgement) {
    let tables = raw::tables(task.history);
    let succeeded = |is: &dyn Fn(Function, &Record) -> bool| {
        tables.records.iter().any(|it| it.outcome == Outcome::Ok && is(tables.function(it), it))
    };
    if tables.functions.contains(&Function::Other) {
        return;
    }
    let mut note = |note: &str| judgement.notes.push(note.to_owned());
    if !succeeded(&|function, _| function == Function::Read) {
        note("no read succeeded, so a lost or misplaced update may well go unseen");
    }
    if !succeeded(&|function, it| function != Function::Read && it.changed != Some(false)) {
        note("no update succeeded, so none could be found lost");
    }
    if tables.functions.contains(&Function::Cas) && !succeeded(&|it, _| it == Function::Cas) {
        note("no cas succeeded, so cas was not tested");
    }
}

//! Linearizability against any sequential object, given as a [`CustomModel`].

mod minimise;
mod search;
mod shrink;

use std::fmt::Debug;
use std::hash::Hash;

use quorate_history::{Call, Error, History, Outcome};
use rustc_hash::FxHashMap;

pub(crate) use self::minimise::minimise;
use self::search::Search;
pub(crate) use self::search::{Answer, Machine, OUT_OF_EFFORT, Span, Unknowns, search};
use crate::Violation;
use crate::budget::{Budget, Meter};
use crate::evidence::{FINISHED_FIRST, capitalised, counted, list, shorten};
use crate::objects::end;
use crate::register::{Finding, NEVER, Proof};

/// Below this many operations, waking other threads costs more than a search is likely to.
pub(crate) const PARALLEL_FROM: usize = 200;

/// The steps after which a search first counts as stalled, beyond a few for each operation.
const FIRST_EFFORT: usize = 50_000;

/// The most operations that a sentence names.
const MAX_NAMED: usize = 8;

/// An object of your own, told by what each operation does when they come one at a time.
/// A [`CustomChecker`](crate::CustomChecker) judges whether a history of it is linearizable.
///
/// ```
/// use quorate_checker::{CustomChecker, CustomModel, Verdict};
/// use quorate_history::Call;
///
/// /// Hands out rising numbers, and may skip one.
/// struct Tickets;
///
/// impl CustomModel for Tickets {
///     type State = i64;
///     /// The number that was drawn, if the answer came.
///     type Operation = Option<i64>;
///
///     fn name(&self) -> &str {
///         "tickets"
///     }
///
///     fn initial(&self) -> i64 {
///         0
///     }
///
///     fn operation(&self, call: Call<'_>) -> Result<Option<i64>, String> {
///         call.result().map(|drawn| drawn.as_i64().ok_or("not a number".into())).transpose()
///     }
///
///     fn step(&self, last: &i64, drawn: &Option<i64>) -> impl IntoIterator<Item = i64> {
///         [last + 1, last + 2].into_iter().filter(|&next| drawn.is_none_or(|it| it == next))
///     }
/// }
///
/// let history = "0 :invoke :draw nil
///                0 :ok     :draw 2
///                1 :invoke :draw nil
///                1 :ok     :draw 2\n"
///     .parse()?;
/// let judgement = CustomChecker::new(Tickets).check(&history)?;
/// assert_eq!(judgement.verdict, Verdict::Invalid);
/// assert_eq!(judgement.violations[0].lines, [1, 3]);
/// # Ok::<(), quorate_history::Error>(())
/// ```
pub trait CustomModel: Sync {
    /// All that the object's future depends on. The fewer that differ, the faster the search.
    type State: Clone + Eq + Hash + Debug;

    /// What was asked and what came back. Equal ones must have the same effect.
    type Operation: Eq + Hash + Sync;

    /// The name in results and reports.
    fn name(&self) -> &str;

    /// The state before any operation.
    fn initial(&self) -> Self::State;

    /// The operation that `call` records, or what is wrong with it.
    ///
    /// A call of unknown outcome has no [result](Call::result), and its operation should fit any.
    /// The search also tries it as never having happened. Calls that failed are not passed here.
    fn operation(&self, call: Call<'_>) -> Result<Self::Operation, String>;

    /// Each state that `operation` may leave: none if it cannot come next, and more than one if
    /// the object has a choice. An `Option` or a `Vec` will do.
    fn step(
        &self,
        state: &Self::State,
        operation: &Self::Operation,
    ) -> impl IntoIterator<Item = Self::State>;

    /// Which object `call` is on. Each starts in the initial state and is judged on its own, in
    /// parallel. By default each key is one.
    fn partition(&self, call: Call<'_>) -> impl Eq + Hash {
        call.key_index()
    }

    /// Whether `operation` leaves every state as it is. Saying so only saves time.
    fn is_read_only(&self, _operation: &Self::Operation) -> bool {
        false
    }

    /// `state` in a few words, to follow "the state is".
    fn describe(&self, state: &Self::State) -> String {
        format!("{state:?}")
    }
}

/// The operations on one object.
struct Part<'a, M: CustomModel> {
    calls: Vec<Call<'a>>,
    operations: Vec<M::Operation>,
}

struct Stepper<'a, M: CustomModel>(&'a M, &'a [M::Operation]);

impl<M: CustomModel> Machine for Stepper<'_, M> {
    type State = M::State;

    fn initial(&self) -> M::State {
        self.0.initial()
    }

    #[inline]
    fn step(&mut self, state: &M::State, operation: u32, next: &mut Vec<M::State>) {
        next.extend(self.0.step(state, &self.1[operation as usize]));
    }
}

/// A finding for each object of `history`. A violation is of `property`.
pub(crate) fn check<M: CustomModel>(
    model: &M,
    property: &str,
    history: &History,
    budget: &Budget<'_>,
) -> Result<Vec<Finding>, Error> {
    let (mut parts, mut numbers) = (Vec::<Part<'_, M>>::new(), FxHashMap::default());
    for call in history.operations().filter(|call| call.outcome() != Outcome::Fail) {
        let operation = model.operation(call).map_err(|cause| Error::at(call.line(), cause))?;
        if call.outcome() == Outcome::Unknown && model.is_read_only(&operation) {
            continue;
        }
        let number = *numbers.entry(model.partition(call)).or_insert(parts.len());
        if number == parts.len() {
            parts.push(Part { calls: Vec::new(), operations: Vec::new() });
        }
        parts[number].calls.push(call);
        parts[number].operations.push(operation);
    }
    let judge = |part: &Part<'_, M>, meter: &mut Meter<'_>| judge(model, property, part, meter);
    Ok(crate::task::each_part(budget, &parts, PARALLEL_FROM, |part| part.calls.len(), judge))
}

fn judge<M: CustomModel>(
    model: &M,
    property: &str,
    Part { calls, operations }: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let mut classes = FxHashMap::default();
    let spans = calls.iter().zip(operations).zip(0..).map(|((call, operation), index)| Span {
        operation: index,
        start: call.position() as u32,
        end: end(call).try_into().unwrap_or(NEVER),
        class: *classes.entry(operation).or_insert(index),
        is_harmless: model.is_read_only(operation),
        is_optional: false,
    });
    let (spans, machine) = (spans.collect::<Vec<_>>(), &mut Stepper(model, operations));
    let (answer, unknowns) = decide(&spans, model, operations, meter);
    meter.release();
    match answer {
        Answer::Valid => Finding::Valid(Proof::default()),
        Answer::Stopped { why, obstacle } => Finding::Unknown(format!(
            "{why} while searching: no order was found that takes in {}",
            name(&calls[obstacle as usize])
        )),
        Answer::Invalid(dead_end) => {
            let state = dead_end.path.last().map_or(model.initial(), |last| last.1.clone());
            let named =
                shrink::counterexample(&spans, machine, unknowns, &dead_end, &meter.beside());
            let named: Vec<_> = named.into_iter().map(|index| calls[index as usize]).collect();
            let obstacle = &calls[dead_end.obstacle as usize];
            Finding::Invalid(vec![violation(property, obstacle, &model.describe(&state), &named)])
        }
    }
}

/// Searches, and each time that the search has lasted twice as long, gives a share of the effort to
/// the cheaper ways of taking unknown outcomes. Returns the answer, and the way that gave it.
fn decide<M: CustomModel>(
    spans: &[Span],
    model: &M,
    operations: &[M::Operation],
    meter: &mut Meter<'_>,
) -> (Answer<M::State>, Unknowns) {
    let (machine, spare) = (&mut Stepper(model, operations), &mut Stepper(model, operations));
    let mut exact = Search::new(spans, machine, Unknowns::Exact);
    let has_unknowns = spans.iter().any(|span| span.end == NEVER);
    let mut effort = if has_unknowns { FIRST_EFFORT + 64 * spans.len() } else { usize::MAX };
    loop {
        match exact.run(effort, meter) {
            Answer::Stopped { why: OUT_OF_EFFORT, .. } => {}
            answer => return (answer, Unknowns::Exact),
        }
        for way in [Unknowns::Prompt, Unknowns::Repeatable] {
            match (way, search(spans, spare, way, effort / 4, &mut meter.aside())) {
                (Unknowns::Prompt, answer @ Answer::Valid)
                | (Unknowns::Repeatable, answer @ Answer::Invalid(_)) => return (answer, way),
                _ => {}
            }
        }
        effort = effort.saturating_mul(2);
    }
}

/// `calls` are in order of invocation, and `obstacle` is one of them.
fn violation(property: &str, obstacle: &Call<'_>, state: &str, calls: &[Call<'_>]) -> Violation {
    let key = obstacle.key().map(|key| format!("on key {}, ", shorten(key.as_json())));
    let others: Vec<_> = calls.iter().filter(|call| call.line() != obstacle.line()).collect();
    let (earlier, named) = others.split_at(others.len().saturating_sub(MAX_NAMED));
    let earlier = (!earlier.is_empty()).then(|| counted(earlier.len(), "earlier operation"));
    let company = match list(named.iter().map(|call| name(call)).chain(earlier)) {
        names if names.is_empty() => names,
        names => format!(" together with {names}"),
    };
    let explanation = format!(
        "{}{} fits in no order{company}. After the longest legal order, the state is {}.",
        key.unwrap_or_default(),
        name(obstacle),
        shorten(state),
    );
    let mut lines: Vec<_> = calls.iter().map(Call::line).collect();
    lines.sort_unstable();
    with_real_time(Violation::new(property, lines, capitalised(explanation)), calls)
}

/// `violation` with an arrow to each of `calls` from the last that had finished when it began.
pub(crate) fn with_real_time(violation: Violation, calls: &[Call<'_>]) -> Violation {
    let calls = &calls[calls.len().saturating_sub(4 * MAX_NAMED)..];
    calls.iter().fold(violation, |violation, call| {
        match calls.iter().filter(|other| other.precedes(call)).max_by_key(|other| end(other)) {
            Some(before) => violation.ordering(before.line(), call.line(), FINISHED_FIRST),
            None => violation,
        }
    })
}

/// Such as "the enqueue of 5 on line 3", or "the dequeue on line 9 (which returned 6)".
fn name(call: &Call<'_>) -> String {
    let argument = Some(call.argument()).filter(|argument| !argument.is_null());
    let argument = argument.map(|argument| format!(" of {}", shorten(argument.as_json())));
    let ending = match call.result() {
        None => " (outcome unknown)".to_owned(),
        Some(result) if result == call.argument() => String::new(),
        Some(result) => format!(" (which returned {})", shorten(result.as_json())),
    };
    let (f, argument) = (shorten(call.f()), argument.unwrap_or_default());
    format!("the {f}{argument} on line {}{ending}", call.line())
}

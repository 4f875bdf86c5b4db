//! One model, the same code, under our search and under that of `porcupine-rs`.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::marker::PhantomData;
use std::time::Duration;

use porcupine_rs::{CheckResult, Operation};
use quorate_checker::{CustomChecker, CustomModel, Verdict};
use quorate_history::{Call, History, Outcome};

use crate::clocks::Times;
use crate::generate::{Flaw, Shape};
use crate::queue::{Queue, QueueRun};

const TIME_LIMIT: Duration = Duration::from_secs(5);

/// Porcupine makes its models from nothing, and shares their states between threads.
trait Shared:
    CustomModel<State: Send + Sync, Operation: Clone + Debug + Send> + Clone + Send + 'static
{
    const MODEL: Self;
}

impl Shared for Queue {
    const MODEL: Queue = Queue { reach: 1 };
}

/// A register with read, write and cas. It does not say that its reads change nothing, since
/// Porcupine could make no use of that.
#[derive(Clone)]
struct Register;

impl Shared for Register {
    const MODEL: Register = Register;
}

impl CustomModel for Register {
    type State = i64;
    /// What it must find, and what it leaves.
    type Operation = (Option<i64>, Option<i64>);

    fn name(&self) -> &str {
        "register"
    }

    fn initial(&self) -> i64 {
        -1
    }

    fn operation(&self, call: Call<'_>) -> Result<Self::Operation, String> {
        let number = |json: &str| json.trim_matches(['[', ']']).parse().unwrap_or(-1);
        let argument = call.argument().as_json();
        Ok(match (call.f(), argument.split_once(',')) {
            ("read", _) => (call.result().map(|found| number(found.as_json())), None),
            (_, Some((expected, new))) => (Some(number(expected)), Some(number(new))),
            _ => (None, Some(number(argument))),
        })
    }

    fn step(
        &self,
        &held: &i64,
        &(finds, leaves): &Self::Operation,
    ) -> impl IntoIterator<Item = i64> {
        finds.is_none_or(|value| value == held).then_some(leaves.unwrap_or(held))
    }
}

#[derive(Clone)]
struct Peer<M>(PhantomData<M>);

impl<M: Shared> porcupine_rs::Model for Peer<M> {
    type State = M::State;
    /// With whether its outcome is unknown.
    type Op = (M::Operation, bool);
    /// The key.
    type Metadata = usize;

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        let mut parts = BTreeMap::<_, Vec<_>>::new();
        history.iter().for_each(|op| parts.entry(op.metadata).or_default().push(op.clone()));
        parts.into_values().collect()
    }

    fn init() -> M::State {
        M::MODEL.initial()
    }

    fn step(state: &M::State, (operation, is_unknown): &Self::Op) -> (bool, M::State) {
        match M::MODEL.step(state, operation).into_iter().next() {
            Some(next) => (true, next),
            None if *is_unknown => (true, state.clone()),
            None => (false, Self::init()),
        }
    }
}

/// The best of three batches of about 50 ms, after `first` run.
fn best<T>(first: Times, mut run: impl FnMut() -> T) -> Times {
    let rounds = Duration::from_millis(50).div_duration_f64(first.wall) as u32 + 1;
    let batches = if first.wall > Duration::from_secs(1) { 1 } else { 3 };
    (0..batches).map(|_| Times::of(rounds, &mut run).0).reduce(Times::least).unwrap()
}

/// Our time and Porcupine's, where each decides. Only ours includes making the operations from the
/// history's calls, and a counterexample.
fn compare<M: Shared>(name: &str, history: &History) -> [Option<Times>; 2] {
    let checker = CustomChecker::new(M::MODEL).time_limit(TIME_LIMIT);
    let check = || checker.check(history).unwrap().verdict;
    let (first, verdict) = Times::of(1, check);
    let ours = (verdict != Verdict::Unknown).then(|| best(first, check));

    let calls = history.operations().filter(|call| call.outcome() != Outcome::Fail);
    let operations = calls.map(|call| {
        let end = call.completion_line().filter(|_| call.outcome() == Outcome::Ok);
        Operation::<Peer<M>> {
            client_id: None,
            call_time: call.line() as i64,
            return_time: end.map_or(i64::MAX, |line| line as i64),
            op: (M::MODEL.operation(call).unwrap(), end.is_none()),
            metadata: Some(call.key_index()),
        }
    });
    let operations: Vec<_> = operations.collect();
    let (first, result) =
        Times::of(1, || porcupine_rs::check_operations_timeout(&operations, TIME_LIMIT));
    let theirs = (result != CheckResult::Unknown).then(|| {
        assert!(ours.is_none() || (result == CheckResult::Ok) == (verdict == Verdict::Valid));
        best(first, || porcupine_rs::check_operations(&operations))
    });
    let show = |times: Option<Times>| times.map_or("undecided".to_owned(), |it| it.to_string());
    let ratios = ours.zip(theirs).map(|(ours, theirs)| theirs.ratios(ours));
    let ratios = ratios.map_or(String::new(), |[wall, cpu]| format!("{wall:.1}x ({cpu:.1}x)"));
    println!("{name:<56}{verdict:>8}{:>22}{:>22}{ratios:>20}", show(ours), show(theirs));
    [ours, theirs]
}

pub(crate) fn run(is_wanted: &dyn Fn(&str) -> bool) {
    let mut results = Vec::new();
    for (operations, is_flawed) in
        [100, 1000, 10_000].into_iter().flat_map(|n| [(n, false), (n, true)])
    {
        let flaw = if is_flawed { "flawed" } else { "sound" };
        for (clients, keys, unknown) in [(2, 1, 0.0), (4, 1, 0.0), (3, 8, 0.0), (3, 1, 0.02)] {
            let share = unknown * 100.0;
            let name = format!(
                "custom/queue/{operations}-ops/{clients}-clients/{keys}-keys/{share}%/{flaw}"
            );
            let flaw_after = if is_flawed { operations / 2 } else { usize::MAX };
            let run = QueueRun { operations, clients, keys, room: 6, unknown, flaw_after, seed: 1 };
            if is_wanted(&name) {
                results.push(compare::<Queue>(&name, &History::from_events(run.events()).unwrap()));
            }
        }
        for (clients, unknown) in [(2, 0.0), (5, 0.0), (10, 0.0), (5, 0.02)] {
            let share = unknown * 100.0;
            let name =
                format!("custom/register/{operations}-ops/{clients}-clients/{share}%/{flaw}");
            let flaw = if is_flawed { Flaw::Stale } else { Flaw::None };
            let shape = Shape { operations, clients, values: 5, cas: 0.3, unknown, flaw, seed: 1 };
            if is_wanted(&name) {
                results.push(compare::<Register>(
                    &name,
                    &History::from_events(shape.events()).unwrap(),
                ));
            }
        }
    }
    if results.is_empty() {
        return;
    }
    let decided = |side: usize| results.iter().filter(|pair| pair[side].is_some()).count();
    println!(
        "\nthe columns: quorate and porcupine-rs, wall (CPU), and how many times faster we are"
    );
    println!(
        "of {} cases, quorate decided {} and porcupine {}",
        results.len(),
        decided(0),
        decided(1)
    );
    for (clock, name) in ["wall", "CPU"].into_iter().enumerate() {
        let both =
            results.iter().filter_map(|[ours, theirs]| Some((*theirs)?.ratios((*ours)?)[clock]));
        let ratios: Vec<f64> = both.collect();
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        let slower = ratios.iter().filter(|&&ratio| ratio < 1.0).count();
        let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
        println!(
            "by {name} time: geometric mean {mean:.1}x, least {least:.1}x, slower on {slower}"
        );
    }
}

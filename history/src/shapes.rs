//! What the `value` fields of a whole history mean: keys and versions packed into them,
//! transactions, the halves of a cas, and which event of an update holds what it stored.

mod stored;
mod transactions;
mod tuples;
mod versioned;

pub use tuples::Keys;

use crate::tables::{NONE, Outcome};
use crate::{Error, History};

/// Takes the values apart, and fills in what [`Call`](crate::Call) shows of them.
pub(crate) fn unpack(history: &mut History, keys: Keys) -> Result<(), Error> {
    history.tables.transaction = transactions::first(history);
    if history.tables.transaction.is_some() {
        show_values(history);
        return Ok(());
    }
    if keys == Keys::Tuples || keys == Keys::Auto && !versioned::split(history) {
        tuples::split(history, keys)?;
        versioned::split(history);
    }
    show_values(history);
    stored::settle(history)
}

fn show_values(history: &mut History) {
    for (record, detail) in history.tables.records.iter().zip(&mut history.details) {
        let result = if record.outcome == Outcome::Ok { record.output } else { NONE };
        detail.values = [record.input, result];
    }
}

/// `history` with its pairs read as `[key value]`, if nothing in it told whether they are.
pub fn as_tuples(history: &History) -> Option<History> {
    let mut other = history.may_hold_tuples.then(|| history.clone())?;
    for (record, detail) in other.tables.records.iter_mut().zip(&other.details) {
        [record.input, record.output] = detail.values;
    }
    (other.may_hold_tuples, other.tables.guesses) = Default::default();
    unpack(&mut other, Keys::Tuples).ok().map(|()| other)
}

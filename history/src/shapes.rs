//! What the `value` fields of a whole history mean: keys and versions packed into them,
//! transactions, the halves of a cas, and which event of an update holds what it stored.

mod stored;
mod transactions;
mod tuples;
mod versioned;

pub use tuples::Keys;

use crate::{Error, History};

/// Takes the values apart.
pub(crate) fn unpack(history: &mut History, keys: Keys) -> Result<(), Error> {
    history.tables.transaction = transactions::first(history);
    if history.tables.transaction.is_some() {
        return Ok(());
    }
    if keys == Keys::Tuples || keys == Keys::Auto && !versioned::split(history) {
        tuples::split(history, keys)?;
        versioned::split(history);
    }
    stored::settle(history)
}

/// `history` with its pairs read as `[key value]`, if nothing in it told whether they are.
pub fn as_tuples(history: &History) -> Option<History> {
    let mut other = history.may_hold_tuples.then(|| history.clone())?;
    for (index, record) in other.tables.records.iter_mut().enumerate() {
        [record.input, record.output] = history.values(index);
    }
    (other.may_hold_tuples, other.tables.guesses, other.shown) = Default::default();
    unpack(&mut other, Keys::Tuples).ok().map(|()| other)
}

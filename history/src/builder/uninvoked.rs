//! Transactions that are listed only by how they ended, as in Elle's examples. Nothing tells when
//! they began, so they all overlap.

use super::{Builder, ClientEvent};
use crate::function::Function;
use crate::history::NO_TIME;
use crate::{Error, Kind, order};

impl Builder {
    /// Whether `event` is a transaction of such a list. The first operation decides.
    pub(super) fn is_uninvoked(&mut self, line: usize, event: &ClientEvent<'_>) -> bool {
        if self.history.details.is_empty()
            && matches!(event.kind, Kind::Ok | Kind::Fail)
            && Function::of(event.f) == Function::Transaction
        {
            self.first_uninvoked = Some(line);
        }
        self.first_uninvoked.is_some()
    }

    pub(super) fn record_uninvoked(
        &mut self,
        number: u32,
        event: &ClientEvent<'_>,
    ) -> Result<usize, String> {
        if let (Kind::Invoke, Some(line)) = (event.kind, self.first_uninvoked) {
            return Err(format!("this is invoked, but the transaction on line {line} was not"));
        }
        let event = ClientEvent { time: 0, ..*event };
        self.invoke(number, &event)?;
        self.complete(number, &event)
    }

    pub(super) fn overlap_uninvoked(&mut self) -> Result<(), Error> {
        order::sort(&mut self.history, false)?;
        self.history.details.iter_mut().for_each(|detail| detail.times = [NO_TIME; 2]);
        self.warn("no transaction is invoked, so all are taken to overlap in time".to_owned());
        Ok(())
    }
}

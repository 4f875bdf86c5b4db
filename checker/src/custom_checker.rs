//! The settings of a check against the user's own model.

use std::time::Duration;

use quorate_history::{Error, History, Kind, Process};

use crate::budget::Budget;
use crate::evidence::shorten;
use crate::{CustomModel, Judgement, Progress, caveats, conclusion, sequential};

/// A [`CustomModel`], and the limits within which to check that histories of it are linearizable.
#[derive(Clone, Debug)]
pub struct CustomChecker<M> {
    model: M,
    time_limit: Option<Duration>,
    memory_limit: usize,
    progress: Option<Progress>,
}

impl<M: CustomModel> CustomChecker<M> {
    /// A checker of `model` with no time limit and 2 GiB for searching.
    pub fn new(model: M) -> Self {
        CustomChecker { model, time_limit: None, memory_limit: 2 << 30, progress: None }
    }

    /// Gives up searching after `limit`, with an unknown verdict.
    pub fn time_limit(self, limit: Duration) -> Self {
        CustomChecker { time_limit: Some(limit), ..self }
    }

    /// Gives up when searches hold more than about `bytes`, with an unknown verdict. The size of a
    /// state is estimated from how much it feeds to a hasher.
    pub fn memory_limit(self, bytes: usize) -> Self {
        CustomChecker { memory_limit: bytes, ..self }
    }

    /// Reports to `progress`, and stops if it is cancelled.
    pub fn progress(self, progress: Progress) -> Self {
        CustomChecker { progress: Some(progress), ..self }
    }

    /// Checks `history`. An error names the line of an operation that the model refuses.
    pub fn check(&self, history: &History) -> Result<Judgement, Error> {
        refuse_unjudged_clients(history)?;
        let budget = Budget::new(self.time_limit, self.memory_limit, self.progress.as_ref());
        let findings = sequential::check(&self.model, "linearizability", history, &budget)?;
        let (mut judgement, _) = conclusion::sum_up(self.model.name(), findings.into(), false);
        caveats::doubt_if_idle(history, &mut judgement);
        Ok(judgement)
    }
}

/// The reader takes a process with a name for a client only if it knows its `f`. Leaving out such
/// a client's operations would make nonsense of the rest.
fn refuse_unjudged_clients(history: &History) -> Result<(), Error> {
    for (line, event) in history.other_events().filter(|(_, event)| event.kind == Kind::Invoke) {
        if let Process::Named(name) = &event.process
            && !name.to_ascii_lowercase().contains("nemesis")
        {
            let cause =
                format!("a client of your own model needs a number, not `{}`", shorten(name));
            return Err(Error::at(line, cause));
        }
    }
    Ok(())
}

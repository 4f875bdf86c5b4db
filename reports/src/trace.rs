//! What a simulator saw, for a message diagram.

/// The messages, crashes and operations of one simulated schedule.
///
/// Actors are named by their index. Steps only give an order, and several things may share one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    pub(crate) actors: Vec<String>,
    pub(crate) messages: Vec<Message>,
    pub(crate) crashes: Vec<(usize, u64)>,
    pub(crate) restarts: Vec<(usize, u64)>,
    pub(crate) operations: Vec<OperationSpan>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) label: String,
    pub(crate) sent: u64,
    pub(crate) delivered: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OperationSpan {
    pub(crate) actor: usize,
    pub(crate) line: usize,
    pub(crate) start: u64,
    pub(crate) end: Option<u64>,
}

impl Trace {
    /// An empty trace among `actors`, which are drawn from left to right.
    pub fn new(actors: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Trace { actors: actors.into_iter().map(Into::into).collect(), ..Trace::default() }
    }

    /// Adds a message. One that was never `delivered` is drawn as lost.
    pub fn message(
        &mut self,
        from: usize,
        to: usize,
        label: impl Into<String>,
        sent: u64,
        delivered: Option<u64>,
    ) {
        self.messages.push(Message { from, to, label: label.into(), sent, delivered });
    }

    /// Adds a crash.
    pub fn crash(&mut self, actor: usize, step: u64) {
        self.crashes.push((actor, step));
    }

    /// Adds a restart.
    pub fn restart(&mut self, actor: usize, step: u64) {
        self.restarts.push((actor, step));
    }

    /// Adds the operation that was invoked on `line` of the history.
    pub fn operation(&mut self, actor: usize, line: usize, start: u64, end: Option<u64>) {
        self.operations.push(OperationSpan { actor, line, start, end });
    }
}

//! Shows how a hunt is going: a live bar on a terminal, plain lines otherwise.

use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use crate::terminal;

const FIRST_LINE: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Progress {
    bar: Option<ProgressBar>,
    last_line: Duration,
}

impl Progress {
    pub(super) fn show(&mut self, began: Instant, deadline: Instant, status: impl Fn() -> String) {
        let (elapsed, length) = (began.elapsed(), deadline.saturating_duration_since(began));
        let line = || format!("{:>4}s: {}", elapsed.as_secs(), status());
        if terminal::is_live() {
            let bar = self.bar.get_or_insert_with(|| terminal::bar(length.as_millis() as u64));
            bar.set_position(elapsed.as_millis() as u64);
            bar.set_message(line());
        } else if elapsed >= self.last_line + (elapsed / 4).clamp(FIRST_LINE, LONGEST_SILENCE) {
            self.last_line = elapsed;
            note!("{}", line());
        }
    }

    /// Makes room for other output.
    pub(super) fn clear(&mut self) {
        self.bar = None;
    }
}

//! Shows how a run is going: a live bar on a terminal, plain lines otherwise.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use super::execution::Counters;
use crate::terminal;

/// How many plain lines a run prints, at most.
const LINES: u32 = 10;

pub(super) struct Progress {
    bar: Option<ProgressBar>,
    began: Instant,
    length: Duration,
    next_line: Duration,
}

impl Progress {
    pub(super) fn new(length: Duration) -> Self {
        let bar = terminal::is_live().then(|| terminal::bar(length.as_millis() as u64));
        Progress { bar, began: Instant::now(), length, next_line: line_interval(length) }
    }

    pub(super) fn show(&mut self, counters: &Counters) {
        let elapsed = self.began.elapsed();
        let [ok, failed, unknown] = [&counters.ok, &counters.failed, &counters.unknown]
            .map(|count| count.load(Ordering::Relaxed));
        let (now, end) = (elapsed.as_secs(), self.length.as_secs_f64().ceil());
        let line =
            format!("{now:>3}s of {end}s: {ok} ok, {failed} failed or refused, {unknown} unknown");
        if let Some(bar) = &self.bar {
            bar.set_position(elapsed.as_millis() as u64);
            bar.set_message(line);
        } else if elapsed >= self.next_line {
            self.next_line += line_interval(self.length);
            note!("{line}");
        }
    }
}

fn line_interval(length: Duration) -> Duration {
    (length / LINES).clamp(Duration::from_secs(2), Duration::from_secs(60))
}

//! Shows how a long check is going: a live bar on a terminal, plain lines otherwise.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use quorate_checker::Progress;

use crate::terminal;

/// Runs `check`, and shows `progress` if it takes long enough to wonder.
pub(super) fn showing<T>(name: &str, progress: &Progress, check: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        let (_running, finished) = mpsc::channel();
        scope.spawn(move || watch(name, progress, &finished));
        check()
    })
}

fn watch(name: &str, progress: &Progress, finished: &Receiver<()>) {
    let (began, is_live) = (Instant::now(), terminal::is_live());
    let mut wait = Duration::from_secs(if is_live { 1 } else { 5 });
    let mut bar = None;
    while finished.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
        let (done, total, seconds) = (progress.done(), progress.total(), began.elapsed().as_secs());
        let placed = if total == 0 {
            String::new()
        } else {
            format!(", {done} of {total} operations placed")
        };
        let line = format!("checking {name}: {seconds}s{placed}");
        if is_live {
            let bar = bar.get_or_insert_with(|| terminal::bar(total.max(1) as u64));
            bar.set_position(done as u64);
            bar.set_message(line);
            wait = Duration::from_millis(200);
        } else {
            note!("{line}");
            wait = (wait * 2).min(Duration::from_secs(60));
        }
    }
}

//! A memory limit for the engine that keeps no count of its own.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use quorate_checker::Progress;

/// Runs `check`, and cancels it if the process grows by more than `limit` bytes. Also returns
/// whether it did. Only Linux tells the size of a process; elsewhere there is no limit.
pub(super) fn capped<T>(limit: u64, progress: &Progress, check: impl FnOnce() -> T) -> (T, bool) {
    let Some(ceiling) = resident().map(|start| start.saturating_add(limit)) else {
        return (check(), false);
    };
    std::thread::scope(|scope| {
        let (running, finished) = mpsc::channel::<()>();
        let guard = scope.spawn(move || {
            while finished.recv_timeout(Duration::from_millis(20)) == Err(RecvTimeoutError::Timeout)
            {
                if resident().is_some_and(|size| size > ceiling) {
                    progress.cancel();
                    return true;
                }
            }
            false
        });
        let result = check();
        drop(running);
        (result, guard.join().unwrap_or(false))
    })
}

fn resident() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let size =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next());
    size?.parse::<u64>().ok().map(|kibibytes| kibibytes << 10)
}

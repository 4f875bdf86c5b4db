//! Checks a trial's history while it grows, so that the trial ends as soon as it has shown a bug.

use std::path::Path;
use std::time::Duration;

use quorate_checker::{Checker, Verdict};
use quorate_history::Reader;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep};

const LEAST_PAUSE: Duration = Duration::from_millis(200);
const TIME_TO_CHECK: Duration = Duration::from_millis(100);
/// The pause after a check is so many times as long as the check.
const PAUSE_PER_CHECK: u32 = 40;

/// Returns once the history in `file` is invalid. The verdict that counts is that on the whole.
pub(super) async fn until_invalid(file: &Path, checker: Checker) {
    let (checker, mut pause) = (checker.time_limit(TIME_TO_CHECK), LEAST_PAUSE);
    loop {
        sleep(pause).await;
        let (file, checker, began) = (file.to_owned(), checker.clone(), Instant::now());
        // On another thread, or a fault could miss its moment.
        if let Ok(Some(Verdict::Invalid)) = spawn_blocking(move || verdict(&file, &checker)).await {
            return;
        }
        pause = LEAST_PAUSE.max(PAUSE_PER_CHECK * began.elapsed());
    }
}

fn verdict(file: &Path, checker: &Checker) -> Option<Verdict> {
    let bytes = std::fs::read(file).ok()?;
    let whole_lines = &bytes[..=bytes.iter().rposition(|&byte| byte == b'\n')?];
    Some(checker.check(&Reader::new().read(whole_lines).ok()?).ok()?.verdict)
}

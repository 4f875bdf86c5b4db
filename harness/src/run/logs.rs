//! Each node's log, and what it says of a node that died.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow};
use quorate_nemesis::{NodeId, Process};

pub(crate) fn log_path(dir: &Path, node: NodeId) -> PathBuf {
    dir.join(format!("{node}.log"))
}

/// An error saying what became of `node`, with the end of its log.
pub(crate) fn obituary(dir: &Path, node: NodeId, fate: &str) -> anyhow::Error {
    const LINES: usize = 15;
    let path = log_path(dir, node);
    let log = std::fs::read(&path).unwrap_or_default();
    let log = String::from_utf8_lossy(&log);
    let lines: Vec<_> = log.lines().collect();
    let tail = lines[lines.len().saturating_sub(LINES)..].join("\n  ");
    anyhow!("{node} {fate}; the end of {}:\n  {tail}", path.display())
}

/// Fails if `process`, which nobody killed, has ended.
pub(crate) fn check_running(process: &mut Process, dir: &Path, node: NodeId) -> Result<()> {
    let Some(status) = process.exited()? else { return Ok(()) };
    // Its last words may still be on their way through the scrubber.
    std::thread::sleep(Duration::from_millis(100));
    let hint = if status.success() { "; a node must stay in the foreground" } else { "" };
    Err(obituary(dir, node, &format!("died though nobody killed it ({status}{hint})")))
}

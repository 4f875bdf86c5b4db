//! When each line of the nodes' logs was written.
//!
//! Stores write times in every way or not at all, so the logs' lengths are noted as they grow.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use quorate_nemesis::NodeId;

/// How much of what a node logged in one trial is kept. It is the end.
const MOST_BYTES: u64 = 8 << 20;

pub(crate) struct Logs(Vec<Log>);

struct Log {
    path: PathBuf,
    /// Each length that it was seen to have, and when, from the start of the trial.
    lengths: Vec<(f64, u64)>,
}

/// The lines that a node logged in a trial, each with its time on the history's clock.
pub(crate) type Lines = Vec<(f64, String)>;

impl Logs {
    pub(super) fn new(dir: &Path, nodes: usize) -> Logs {
        let log = |node| Log { path: dir.join(format!("{node}.log")), lengths: Vec::new() };
        let mut logs = Logs(NodeId::all(nodes).map(log).collect());
        logs.note(0.0);
        logs
    }

    pub(super) fn note(&mut self, now_s: f64) {
        for Log { path, lengths } in &mut self.0 {
            let length = fs::metadata(path).map_or(0, |metadata| metadata.len());
            if lengths.last().is_none_or(|last| last.1 < length) {
                lengths.push((now_s, length));
            }
        }
    }

    /// For each node. One whose log is not ours to read has no lines.
    pub(crate) fn lines(&self) -> Vec<Lines> {
        self.0.iter().map(|log| log.lines().unwrap_or_default()).collect()
    }
}

impl Log {
    fn lines(&self) -> Option<Lines> {
        let (first, last) = (self.lengths.first()?.1, self.lengths.last()?);
        let mut end = first.max(last.1.saturating_sub(MOST_BYTES));
        let (mut file, mut bytes) = (File::open(&self.path).ok()?, Vec::new());
        file.seek(SeekFrom::Start(end)).ok()?;
        file.take(last.1 - end).read_to_end(&mut bytes).ok()?;
        let timed = bytes.split_inclusive(|&byte| byte == b'\n').map(|line| {
            end += line.len() as u64;
            let seen = self.lengths.get(self.lengths.partition_point(|it| it.1 < end));
            (seen.unwrap_or(last).0, String::from_utf8_lossy(line).trim_end().to_owned())
        });
        Some(timed.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_has_the_time_at_which_it_was_whole_and_earlier_trials_are_left_out() {
        let dir = tempfile::tempdir().unwrap();
        let grow = |text| fs::write(dir.path().join("n1.log"), text).unwrap();
        grow("old\n");
        let mut logs = Logs::new(dir.path(), 2);
        grow("old\none\ntw");
        logs.note(1.0);
        grow("old\none\ntwo\r\n");
        logs.note(2.0);
        assert_eq!(logs.lines(), [vec![(1.0, "one".into()), (2.0, "two".into())], vec![]]);
    }
}

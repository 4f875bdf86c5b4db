//! The log on disk: one file, with a line for each write and a checksum on each line.
//!
//! The file is only appended to, or replaced whole by a rename. So a power loss can damage only
//! lines that were never synced, of which no other node has been told.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use crate::log::{Log, Record};

const HEADER: &[u8] = b"quorate-raft log 1\n";
const RETRY: Duration = Duration::from_millis(100);

#[derive(Serialize, Deserialize)]
struct Line {
    /// How many bytes of the file had been synced. Damage below this is no torn write.
    synced: usize,
    records: Vec<Record>,
}

impl Line {
    fn encode(&self) -> io::Result<Vec<u8>> {
        let json = serde_json::to_string(self)?;
        Ok(format!("{:08x} {json}\n", crc32fast::hash(json.as_bytes())).into_bytes())
    }

    fn decode(bytes: &[u8]) -> Option<Line> {
        let (checksum, json) = str::from_utf8(bytes).ok()?.strip_suffix('\n')?.split_once(' ')?;
        let intact = u32::from_str_radix(checksum, 16) == Ok(crc32fast::hash(json.as_bytes()));
        intact.then(|| serde_json::from_str(json).ok())?
    }
}

pub(super) struct Disk {
    directory: PathBuf,
    /// What the file should hold, from which it can be made again.
    log: Log,
    file: File,
    written: usize,
    synced: usize,
}

impl Disk {
    pub(super) fn open(directory: &Path) -> Result<(Disk, Log)> {
        let path = directory.join("log");
        let log = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && directory.is_dir() => {
                Ok(Log::default())
            }
            bytes => bytes.map_err(Into::into).and_then(|bytes| recover(&bytes)),
        };
        let log = log.with_context(|| format!("cannot read {}", path.display()))?;
        // What was read may be only in the page cache, and may end in a torn line.
        Ok((Disk::create(directory, log.clone()), log))
    }

    /// Returns only once it has succeeded: a node whose disk fails is silent until it works again.
    pub(super) fn store(&mut self, records: Vec<Record>, sync: bool) {
        let compacts = records.iter().any(|record| matches!(record, Record::Snapshot(_)));
        records.iter().for_each(|record| self.log.apply(record.clone()));
        // After a failed sync the kernel may have dropped the data, and a second sync would not say.
        if compacts || self.append(records, sync).inspect_err(complain).is_err() {
            *self = Disk::create(&self.directory, std::mem::take(&mut self.log));
        }
    }

    fn append(&mut self, records: Vec<Record>, sync: bool) -> io::Result<()> {
        if !records.is_empty() {
            let line = Line { synced: self.synced, records }.encode()?;
            self.file.write_all(&line)?;
            self.written += line.len();
        }
        if sync && self.synced < self.written {
            self.file.sync_data()?;
            self.synced = self.written;
        }
        Ok(())
    }

    fn create(directory: &Path, log: Log) -> Disk {
        loop {
            if let Ok((file, written)) = replace(directory, &log).inspect_err(complain) {
                return Disk { directory: directory.into(), log, file, written, synced: written };
            }
            std::thread::sleep(RETRY);
        }
    }
}

fn complain(error: &io::Error) {
    eprintln!("cannot write the log, and will try again: {error}");
}

/// Puts a new file that holds `log` in place of the old one, and gives it with its length.
fn replace(directory: &Path, log: &Log) -> io::Result<(File, usize)> {
    let bytes = [HEADER, &Line { synced: 0, records: log.records() }.encode()?].concat();
    let draft = directory.join("log.new");
    let mut file = File::create(&draft)?;
    file.write_all(&bytes)?;
    file.sync_all()?;
    fs::rename(draft, directory.join("log"))?;
    File::open(directory)?.sync_all()?;
    Ok((file, bytes.len()))
}

/// The log up to the first damaged line, unless that line is known to have been synced.
fn recover(bytes: &[u8]) -> Result<Log> {
    let body = bytes.strip_prefix(HEADER).context("it is not a log of version 1")?;
    let (mut log, mut offset) = (Log::default(), HEADER.len());
    let mut lines = body.split_inclusive(|byte| *byte == b'\n');
    while let Some(text) = lines.next()
        && let Some(line) = Line::decode(text)
    {
        line.records.into_iter().for_each(|record| log.apply(record));
        offset += text.len();
    }
    // The first line was synced before the file got its name.
    if offset == HEADER.len() || lines.filter_map(Line::decode).any(|line| line.synced > offset) {
        bail!("the line at byte {offset} was synced, and is damaged");
    }
    Ok(log)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::{Entry, Position, Snapshot};

    fn entry(index: u64) -> Vec<Record> {
        vec![Record::Entry(Entry { at: Position { term: 1, index }, command: None })]
    }

    /// The file after three entries, and where the line of each begins.
    fn three_entries(sync: bool) -> (Vec<u8>, [usize; 3]) {
        let directory = tempfile::tempdir().unwrap();
        let (mut disk, _) = Disk::open(directory.path()).unwrap();
        let starts = [1, 2, 3].map(|index| {
            let start = disk.written;
            disk.store(entry(index), sync);
            start
        });
        (fs::read(directory.path().join("log")).unwrap(), starts)
    }

    #[test]
    fn a_torn_last_line_is_dropped_wherever_it_ends() {
        let (bytes, starts) = three_entries(true);
        assert_eq!(recover(&bytes).unwrap().last().index, 3);
        for end in starts[2]..bytes.len() {
            assert_eq!(recover(&bytes[..end]).unwrap().last().index, 2);
        }
    }

    #[test]
    fn a_hole_ends_the_log_if_it_was_never_synced_and_is_refused_if_it_was() {
        let with_hole = |sync, line: usize| {
            let (mut bytes, starts) = three_entries(sync);
            bytes[starts[line] + 12..][..4].fill(0);
            recover(&bytes).map(|log| log.last().index).map_err(|error| error.to_string())
        };
        assert_eq!(with_hole(false, 1), Ok(1));
        assert!(with_hole(true, 1).unwrap_err().contains("was synced, and is damaged"));
        assert!(recover(HEADER).is_err());
    }

    #[test]
    fn a_failed_write_and_a_snapshot_both_leave_a_whole_log() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("log");
        let on_disk = || recover(&fs::read(&path).unwrap()).unwrap();
        let (mut disk, _) = Disk::open(directory.path()).unwrap();
        disk.store(entry(1), true);
        // Read-only, so that the next write fails.
        disk.file = File::open(&path).unwrap();
        disk.store(entry(2), true);
        assert_eq!(on_disk().entries.len(), 2);

        let snapshot = Snapshot { at: Position { term: 1, index: 1 }, ..Snapshot::default() };
        disk.store(vec![Record::Snapshot(snapshot.into())], true);
        disk.store(entry(3), true);
        assert_eq!((on_disk().entries.len(), on_disk().last().index), (2, 3));
        assert_eq!(on_disk(), disk.log);
    }
}

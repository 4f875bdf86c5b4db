//! A count of commits, kept both in the data file and beside it.
//!
//! redb takes a damaged last commit for one that was cut short, and goes back to the one before.
//! The node may have acknowledged it, and the count beside the file is how it can tell.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use redb::{ReadableTable, TableDefinition, WriteTransaction};

use super::Cause;

const FILE: &str = "state.commits";
const COUNT: TableDefinition<(), u64> = TableDefinition::new("commits");

/// The copy beside the data file. It is never synced: one that lags only checks less.
pub(super) struct CommitCount {
    file: File,
    path: PathBuf,
}

impl CommitCount {
    pub(super) fn open(directory: &Path) -> io::Result<CommitCount> {
        let path = directory.join(FILE);
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(&path)?;
        Ok(CommitCount { file, path })
    }

    /// Fails if the data file lacks a commit that was once complete.
    pub(super) fn check(&self, transaction: &WriteTransaction) -> Result<(), Cause> {
        let inside = transaction.open_table(COUNT)?.get(())?.map_or(0, |count| count.value());
        match self.read() {
            Some(beside) if beside > inside => Err(format!(
                "it is damaged or out of date, with {inside} of its {beside} commits; to serve it \
                 all the same, remove {}",
                self.path.display()
            )
            .into()),
            _ => Ok(()),
        }
    }

    pub(super) fn commit(&self, transaction: WriteTransaction) -> Result<(), Cause> {
        let mut table = transaction.open_table(COUNT)?;
        let count = table.get(())?.map_or(0, |count| count.value()) + 1;
        table.insert((), count)?;
        drop(table);
        transaction.commit()?;
        // Twice, so that damage to this file is not taken for damage to the other.
        Ok(self.file.write_all_at([count.to_le_bytes(); 2].as_flattened(), 0)?)
    }

    fn read(&self) -> Option<u64> {
        let mut copies = [[0; 8]; 2];
        self.file.read_exact_at(copies.as_flattened_mut(), 0).ok()?;
        (copies[0] == copies[1]).then(|| u64::from_le_bytes(copies[0]))
    }
}

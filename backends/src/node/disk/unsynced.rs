//! A data file that is never synced, for the backend that is broken in that way.

use std::fs::File;
use std::io;
use std::path::Path;

use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

#[derive(Debug)]
pub(super) struct Unsynced(FileBackend);

impl Unsynced {
    pub(super) fn open(path: &Path) -> io::Result<Unsynced> {
        let file = File::options().read(true).write(true).open(path)?;
        file.try_lock()?;
        Ok(Unsynced(FileBackend::new(file)))
    }
}

impl StorageBackend for Unsynced {
    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn len(&self) -> Result<u64, BackendError> {
        self.0.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.0.read(offset, out)
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.0.set_len(length)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.0.write(offset, data)
    }
}

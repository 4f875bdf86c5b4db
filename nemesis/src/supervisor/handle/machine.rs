//! What the harness can ask of a node's machine besides processes: files and programs.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::Supervisor;
use crate::supervisor::protocol::{MachineReply, MachineRequest, Reply, Request};

/// Small enough for signs of life to get between two of them on a slow link.
const CHUNK_BYTES: usize = 128 << 10;

/// A program on a node's machine.
#[derive(Clone, Debug)]
pub struct Found {
    /// What to run. Some programs act by the name that they were called by.
    pub path: PathBuf,
    /// With no symbolic link in it.
    pub real_path: PathBuf,
}

impl Supervisor {
    /// Makes a directory, and those above it, if they are missing.
    pub fn create_dir(&self, path: &Path) -> io::Result<()> {
        self.ask_machine(MachineRequest::CreateDir(path.into()))().map(drop)
    }

    /// Removes a directory with all that it holds.
    pub fn remove_dir(&self, path: &Path) -> io::Result<()> {
        self.ask_machine(MachineRequest::RemoveDir(path.into()))().map(drop)
    }

    /// Writes a small file, unless it is there already.
    pub fn create_file(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        self.ask_machine(MachineRequest::Create(path.into(), 0o666, bytes.to_vec()))().map(drop)
    }

    /// Copies a file of any size to `path`, which must not exist.
    pub fn send_file(&self, mut file: File, mode: u32, path: &Path) -> io::Result<()> {
        // Writable by its owner, or nothing could be added to it.
        let create = MachineRequest::Create(path.into(), mode | 0o200, Vec::new());
        let mut replies = vec![self.ask_machine(create)];
        loop {
            let mut chunk = Vec::new();
            if io::copy(&mut io::Read::take(&mut file, CHUNK_BYTES as u64), &mut chunk)? == 0 {
                return replies.into_iter().try_for_each(|reply| reply().map(drop));
            }
            replies.push(self.ask_machine(MachineRequest::Append(path.into(), chunk)));
        }
    }

    /// The executable `name`, on PATH or in one of `also`.
    pub fn find_program(&self, name: &str, also: &[PathBuf]) -> io::Result<Option<Found>> {
        let request = MachineRequest::Find(name.to_owned(), also.iter().map(Into::into).collect());
        Ok(match self.ask_machine(request)()? {
            MachineReply::Found(path, real) => {
                Some(Found { path: path.into(), real_path: real.into() })
            }
            _ => None,
        })
    }

    /// Sends `request` at once, and gives a function that waits for the reply.
    pub(crate) fn ask_machine(
        &self,
        request: MachineRequest,
    ) -> impl FnOnce() -> io::Result<MachineReply> + use<> {
        let reply = self.connection.ask_blocking(Request::Machine(request));
        || match reply()? {
            Reply::Machine(reply) => Ok(reply),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

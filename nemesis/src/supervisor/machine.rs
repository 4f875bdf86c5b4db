//! What the harness needs of a node's machine besides processes: files, programs and ports.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::handle::Supervisor;
use super::protocol::{Reply, Request};
use crate::port_claim::PortClaim;

/// Set for a supervisor on another host, to a directory that it is to remove when it ends.
pub(super) const HOST_DIR: &str = "QUORATE_HOST_DIR";
/// Small enough for signs of life to get between two of them on a slow link.
const CHUNK_BYTES: usize = 128 << 10;
const DIAL_WITHIN: Duration = Duration::from_secs(4);

#[derive(Serialize, Deserialize)]
pub(crate) enum MachineRequest {
    Facts,
    CreateDir(OsString),
    RemoveDir(OsString),
    /// Makes the file, with this mode, and its directory. It does nothing if the file is there.
    Create(OsString, u32, Vec<u8>),
    Append(OsString, Vec<u8>),
    Find(String, Vec<OsString>),
    Dial(SocketAddr),
    Listen(IpAddr),
    Claim(SocketAddr),
    Release(u16),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum MachineReply {
    Done,
    Facts(Facts),
    Found(OsString, OsString),
    Address(SocketAddr),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Facts {
    pub(super) dir: OsString,
    pub(super) program: OsString,
    pub(super) network: Option<String>,
    pub(super) addresses: Vec<IpAddr>,
}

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
    pub(super) fn ask_machine(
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

/// The supervisor's side.
#[derive(Default)]
pub(super) struct Machine {
    claims: HashMap<u16, PortClaim>,
    /// It lasts until the next request, by when the harness has tried it.
    listener: Option<TcpListener>,
}

impl Machine {
    pub(super) fn answer(&mut self, request: MachineRequest) -> io::Result<MachineReply> {
        self.listener = None;
        match request {
            MachineRequest::Facts => return facts().map(MachineReply::Facts),
            MachineRequest::CreateDir(path) => fs::create_dir_all(path)?,
            MachineRequest::RemoveDir(path) => fs::remove_dir_all(path)?,
            MachineRequest::Create(path, mode, bytes) => {
                Path::new(&path).parent().map(fs::create_dir_all).transpose()?;
                match File::options().write(true).create_new(true).mode(mode).open(path) {
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                    file => file?.write_all(&bytes)?,
                }
            }
            MachineRequest::Append(path, bytes) => {
                File::options().append(true).open(path)?.write_all(&bytes)?;
            }
            MachineRequest::Find(name, also) => {
                if let Some(path) = find_program(&name, also.into_iter().map(Into::into)) {
                    let real_path = path.canonicalize()?;
                    return Ok(MachineReply::Found(path.into(), real_path.into()));
                }
            }
            MachineRequest::Dial(address) => {
                let stream = TcpStream::connect_timeout(&address, DIAL_WITHIN)?;
                return stream.local_addr().map(MachineReply::Address);
            }
            MachineRequest::Listen(address) => {
                let listener = self.listener.insert(TcpListener::bind((address, 0))?);
                return listener.local_addr().map(MachineReply::Address);
            }
            MachineRequest::Claim(address) => {
                let claim = PortClaim::new(address.port());
                if let Some(claim) = claim.filter(|_| TcpListener::bind(address).is_ok()) {
                    self.claims.insert(address.port(), claim);
                    return Ok(MachineReply::Address(address));
                }
            }
            MachineRequest::Release(port) => drop(self.claims.remove(&port)),
        }
        Ok(MachineReply::Done)
    }
}

/// The executable `name`, on this process's PATH or in one of `also`.
pub fn find_program(name: &str, also: impl IntoIterator<Item = PathBuf>) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let dirs = std::env::split_paths(&path).chain(also);
    std::path::absolute(which::which_in(name, std::env::join_paths(dirs).ok(), ".").ok()?).ok()
}

/// Names this process's network among all others, on Linux.
pub(super) fn network() -> Option<String> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    Some(boot + fs::read_link("/proc/self/ns/net").ok()?.to_str()?)
}

fn facts() -> io::Result<Facts> {
    if !cfg!(target_os = "linux") {
        return Err(io::Error::other("only Linux can be a host"));
    }
    let dir = std::env::var_os(HOST_DIR).ok_or(io::ErrorKind::NotFound)?;
    let program = std::env::current_exe()?.into();
    // In this table each address of the machine stands on the line before its route.
    let routes = fs::read_to_string("/proc/net/fib_trie").unwrap_or_default();
    let pairs = routes.lines().zip(routes.lines().skip(1));
    let own = pairs.filter(|(_, route)| route.trim() == "/32 host LOCAL");
    let own = own.filter_map(|(line, _)| line.rsplit(' ').next());
    // The client's address and port, and then the server's.
    let ssh = std::env::var("SSH_CONNECTION").unwrap_or_default();
    let addresses = ssh.split(' ').nth(2).into_iter().chain(own).filter_map(|it| it.parse().ok());
    let addresses = addresses.filter(|it: &Ipv4Addr| !it.is_loopback()).map(Into::into).collect();
    Ok(Facts { dir, program, network: network(), addresses })
}

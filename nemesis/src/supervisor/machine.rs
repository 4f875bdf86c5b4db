//! Answers the harness about the supervisor's machine: its files, programs and ports.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::protocol::{Facts, MachineReply, MachineRequest};
use crate::port_claim::PortClaim;

/// Set for a supervisor on another host, to a directory that it is to remove when it ends.
pub(super) const HOST_DIR: &str = "QUORATE_HOST_DIR";
const DIAL_WITHIN: Duration = Duration::from_secs(4);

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

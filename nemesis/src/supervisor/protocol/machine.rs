//! The messages about a node's machine: its files, programs and ports.

use std::ffi::OsString;
use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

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
    pub(crate) dir: OsString,
    pub(crate) program: OsString,
    pub(crate) network: Option<String>,
    pub(crate) addresses: Vec<IpAddr>,
}

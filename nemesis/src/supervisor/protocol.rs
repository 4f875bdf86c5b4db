//! What the harness and a supervisor say to each other.
//!
//! The supervisor prints its [`greeting`]. The harness sends a [`Start`], and gets a reply.
//! From then on each side sends messages as it pleases, each with its length before it.

mod disk;
mod machine;

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::net::{IpAddr, SocketAddr};
use std::process::Command;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::disk::{Corruption, DiskStatus, PowerLoss, SyncKind};
pub(crate) use self::disk::{DiskReply, DiskRequest};
pub(crate) use self::machine::{Facts, MachineReply, MachineRequest};
use super::stream::Flow;
use crate::schedule::Skew;

/// How long each side goes without a word from the other, across a network, before it gives up.
/// The harness is first, so that it never takes a supervisor's end for a node's.
pub(super) const HARNESS_PATIENCE: Duration = Duration::from_secs(15);
pub(super) const SUPERVISOR_PATIENCE: Duration = Duration::from_secs(20);

/// The messages may change with any commit, so both ends must be built from the same ones.
pub(super) fn greeting() -> String {
    const SOURCES: [&str; 6] = [
        include_str!("protocol.rs"),
        include_str!("protocol/disk.rs"),
        include_str!("protocol/machine.rs"),
        include_str!("stream.rs"),
        include_str!("../schedule/disk_trouble.rs"),
        include_str!("../schedule/skew.rs"),
    ];
    // FNV-1a, since the standard hasher may differ from one compiler to the next.
    let step = |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    let hash = SOURCES.iter().flat_map(|source| source.bytes()).fold(0x811c_9dc5, step);
    format!("quorate supervisor {} {hash:08x}", env!("CARGO_PKG_VERSION"))
}

/// Far above any message. A larger length means that something else has written to the pipe.
const MAX_MESSAGE_BYTES: u32 = 64 << 20;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Start {
    pub(super) namespace: Option<Namespace>,
    pub(super) mirror: Option<Mirror>,
}

/// The loopback ports of a node on another host, to be opened at that host's own address too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mirror {
    /// The node's ports.
    pub ports: Vec<u16>,
    /// The host's address.
    pub address: IpAddr,
    /// The only addresses that are served.
    pub harness: Vec<IpAddr>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum ToSupervisor {
    Ping,
    Request(Request),
    /// For the process that was spawned with this stream number.
    Stream(u32, Flow),
    Datagram(Datagram),
}

#[derive(Serialize, Deserialize)]
pub(super) enum ToHarness {
    /// To the oldest request that has had none.
    Reply(Result<Reply, String>),
    Log(Vec<u8>),
    Stream(u32, Flow),
    Datagram(Datagram),
    /// A spawned process has ended though nobody killed it, with this wait status.
    Exited(i32),
    /// The sync that was asked to be held has begun.
    SyncBegan,
    /// Those of its mirrored ports on which the node now listens.
    Listening(Vec<u16>),
    Pong,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Request {
    /// With a stream number, its standard input and output are that stream. Else it has no input,
    /// and its output is logged.
    Spawn(Program, Option<u32>),
    Kill,
    Pause,
    Resume,
    /// Who holds the TCP socket at `near` that is connected to `far`? Unless `thorough`, only
    /// processes that were seen before are looked at, which is much quicker.
    Holder {
        near: SocketAddr,
        far: SocketAddr,
        thorough: bool,
    },
    /// Which TCP connections does the node hold?
    Connections,
    /// Before any spawn, if the clock may be set.
    PrepareClock,
    SetClock(Skew),
    ResetClock,
    Disk(DiskRequest),
    Machine(MachineRequest),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Reply {
    Done,
    Signalled(Vec<Signalled>),
    Holder(Holder),
    /// The near and the far port of each.
    Connections(Vec<(u16, u16)>),
    Clock(ClockReport),
    Disk(DiskReply),
    Machine(MachineReply),
}

/// A process that a fault reached.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signalled {
    /// Its id, on the node's machine.
    pub pid: u32,
    /// What `ps` calls it.
    pub name: String,
}

/// What a node made of a wrong clock.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClockReport {
    /// One for each process that read it.
    pub readings: Vec<ClockReading>,
    /// Why the node may have seen nothing of it.
    pub missed: Option<String>,
}

/// The last wrong time that a process was told.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClockReading {
    /// Its id, on the node's machine.
    pub pid: u32,
    /// What `ps` calls it.
    pub name: String,
    /// In nanoseconds since 1970.
    pub unix_ns: u64,
}

/// Who holds a socket, as far as one supervisor can tell.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Holder {
    ThisNode,
    NotThisNode,
    /// Perhaps the node's process of this name, whose sockets the kernel will not show.
    Hidden(String),
    /// Nobody any more.
    Closed,
}

/// A network of the node's own, in which every port of the cluster has its usual address.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Namespace {
    /// The node's own ports, which are opened outside the namespace too.
    pub(crate) ports: Vec<u16>,
    /// The other nodes' ports, each with the number of its node.
    pub(crate) peers: Vec<(usize, u16)>,
    /// The SOCKS proxy outside that takes the node's connections to those.
    pub(crate) proxy: SocketAddr,
}

/// A UDP datagram between the supervisor's node and another, in either direction.
#[derive(Serialize, Deserialize)]
pub(crate) struct Datagram {
    pub(crate) port: u16,
    pub(crate) peer: usize,
    pub(crate) peer_port: u16,
    pub(crate) bytes: Vec<u8>,
}

/// What of a `Command` can be sent.
#[derive(Serialize, Deserialize)]
pub(crate) struct Program {
    path: OsString,
    args: Vec<OsString>,
    env: Vec<(OsString, Option<OsString>)>,
    dir: Option<OsString>,
}

impl Program {
    pub(super) fn of(command: &Command) -> Program {
        let env = command.get_envs().map(|(name, value)| (name.into(), value.map(Into::into)));
        Program {
            path: command.get_program().into(),
            args: command.get_args().map(Into::into).collect(),
            env: env.collect(),
            dir: command.get_current_dir().map(Into::into),
        }
    }

    pub(super) fn command(self) -> Command {
        let mut command = Command::new(self.path);
        command.args(self.args);
        for (name, value) in self.env {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        self.dir.map(|dir| command.current_dir(dir));
        command
    }
}

pub(super) fn write(mut pipe: impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut bytes = postcard::to_extend(message, vec![0; 4]).map_err(io::Error::other)?;
    let length = (bytes.len() - 4) as u32;
    bytes[..4].copy_from_slice(&length.to_be_bytes());
    pipe.write_all(&bytes)
}

pub(super) fn read<T: DeserializeOwned>(mut pipe: impl Read) -> io::Result<T> {
    let mut length = [0; 4];
    pipe.read_exact(&mut length)?;
    let length = u32::from_be_bytes(length);
    if length > MAX_MESSAGE_BYTES {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut bytes = vec![0; length as usize];
    pipe.read_exact(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}

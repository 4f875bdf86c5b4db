//! Moves the supervisor, and so all that it starts, into namespaces of its own.
//!
//! They have no name and no mount outside, so they vanish with their last process. So does all the
//! shared memory in them.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::mpsc;

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use nix::unistd::{getegid, geteuid};
use parking_lot::Mutex;
use tokio::net::TcpSocket;

use super::shared_memory::POSIX_DIR;
use super::syscalls;

/// Makes sockets of the machine's own network, on a thread that has stayed there.
pub(super) struct Outside(Mutex<mpsc::Receiver<io::Result<TcpSocket>>>);

impl Outside {
    pub(super) fn socket(&self) -> io::Result<TcpSocket> {
        self.0.lock().recv().map_err(io::Error::other)?
    }
}

/// Moves the calling thread, which must be the only one.
pub(super) fn enter() -> io::Result<Outside> {
    // Root needs no user namespace, and in one its nodes could not change to another user.
    if unshare(CloneFlags::CLONE_NEWIPC).is_err() {
        enter_user_namespace().map_err(forbidden("make a user namespace"))?;
    }
    let (sender, sockets) = mpsc::sync_channel(1);
    std::thread::Builder::new().spawn(move || while sender.send(TcpSocket::new_v4()).is_ok() {})?;
    let kinds = CloneFlags::CLONE_NEWNET | CloneFlags::CLONE_NEWIPC | CloneFlags::CLONE_NEWNS;
    unshare(kinds).map_err(io::Error::from).map_err(forbidden("make a network namespace"))?;
    syscalls::raise_loopback().map_err(forbidden("set up a network namespace"))?;
    // Where mounts are forbidden, POSIX shared memory is tracked as it is without namespaces.
    let _ = replace_posix_dir();
    Ok(Outside(sockets.into()))
}

/// The user keeps their ids, so a store that refuses to run as root runs, and with no privilege.
fn enter_user_namespace() -> io::Result<()> {
    let (user, group) = (geteuid(), getegid());
    unshare(CloneFlags::CLONE_NEWUSER)?;
    fs::write("/proc/self/setgroups", "deny")?;
    fs::write("/proc/self/uid_map", format!("{user} {user} 1"))?;
    fs::write("/proc/self/gid_map", format!("{group} {group} 1"))
}

/// Gives the node an empty `/dev/shm`. Directories stay, since a run's data may be kept in one.
fn replace_posix_dir() -> io::Result<()> {
    const NONE: Option<&str> = None;
    // First, so that no mount below can show outside.
    mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_SLAVE, NONE)?;
    let old = File::open(POSIX_DIR)?;
    mount(Some("tmpfs"), POSIX_DIR, Some("tmpfs"), MsFlags::MS_NOSUID | MsFlags::MS_NODEV, NONE)?;
    for entry in fs::read_dir(format!("/proc/self/fd/{}", old.as_raw_fd()))?.flatten() {
        let new = Path::new(POSIX_DIR).join(entry.file_name());
        if entry.path().is_dir() && fs::create_dir(&new).is_ok() {
            let _ =
                mount(Some(&entry.path()), &new, NONE, MsFlags::MS_BIND | MsFlags::MS_REC, NONE);
        }
    }
    Ok(())
}

/// Words a refusal, with the setting that causes it if one of the usual ones does.
fn forbidden(what: &str) -> impl Fn(io::Error) -> io::Error {
    let settings = [
        ("user.max_user_namespaces", "0"),
        ("user.max_net_namespaces", "0"),
        ("kernel.unprivileged_userns_clone", "0"),
        ("kernel.apparmor_restrict_unprivileged_userns", "1"),
    ];
    let value = |name: &str| fs::read_to_string(format!("/proc/sys/{}", name.replace('.', "/")));
    let set = settings.iter().find(|(name, bad)| value(name).is_ok_and(|it| it.trim() == *bad));
    let cause = set.map(|(name, bad)| format!("the sysctl {name} is {bad}"));
    move |error| {
        let usual = || format!("{error}; a container's seccomp profile is the usual cause");
        let cause = cause.clone().unwrap_or_else(usual);
        io::Error::other(format!("this system does not let this user {what}: {cause}"))
    }
}

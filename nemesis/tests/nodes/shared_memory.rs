//! The shared memory that a node made goes with its supervisor, and nobody else's does.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::path::Path;

use nix::libc;

use crate::node::{Console, supervisor};
use crate::toy::make_segment;

pub(crate) fn segment_exists(id: &str) -> bool {
    let table = fs::read_to_string("/proc/sysvipc/shm").unwrap();
    table.lines().any(|row| row.split_whitespace().nth(1) == Some(id))
}

pub(crate) fn posix_path(name: &str) -> String {
    format!("/dev/shm/quorate-test-{}-{name}", std::process::id())
}

/// A file that the supervisor would be allowed to remove.
fn bystander(name: &str) -> String {
    let path = posix_path(name);
    fs::write(&path, "").unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o666)).unwrap();
    let _ = chown(&path, Some(65534), None);
    path
}

#[tokio::test]
async fn it_survives_a_kill_of_the_node_but_not_the_supervisor() {
    let (supervisor, path) = (supervisor(None), posix_path("own"));
    let mut node = Console::toy(&supervisor);
    node.tell(format!("map {path}\nsystem-v")).await;
    let id = node.hear().await;
    supervisor.kill().await.unwrap();
    assert!(segment_exists(&id) && Path::new(&path).exists());
    drop(supervisor);
    assert!(!segment_exists(&id) && !Path::new(&path).exists());
}

#[tokio::test]
async fn a_file_whose_maker_ended_unseen_is_the_nodes_once_the_node_uses_it() {
    let (supervisor, path) = (supervisor(None), posix_path("handed-on"));
    // The supervisor stands still while the file is made, and first sees it with nobody holding it.
    let script = format!("kill -STOP $PPID; touch {path}; kill -CONT $PPID; $TOY");
    let mut node = Console::shell(&supervisor, &format!("read _; {script}"));
    node.have("").await;
    // Their SIGCHLDs make it look.
    supervisor.pause().await.unwrap();
    supervisor.resume().await.unwrap();
    node.have(format!("map {path}")).await;
    drop(supervisor);
    assert!(!Path::new(&path).exists());
}

#[tokio::test]
async fn a_node_gets_to_remove_what_it_was_never_seen_to_hold_even_when_paused() {
    let (supervisor, path) = (supervisor(None), posix_path("unseen"));
    let script = format!("trap 'rm {path}; exit' TERM; echo; while :; do sleep 1; done");
    Console::shell(&supervisor, &script).hear().await;
    bystander("unseen");
    supervisor.pause().await.unwrap();
    drop(supervisor);
    assert!(fs::remove_file(&path).is_err());
}

#[tokio::test]
async fn what_others_made_stays_even_if_the_node_uses_it() {
    let earlier = bystander("earlier");
    let (supervisor, neighbour) = (supervisor(None), supervisor(None));
    let (mut node, mut other) = (Console::toy(&supervisor), Console::toy(&neighbour));
    let (unused, shared, ours) = (bystander("unused"), posix_path("shared"), make_segment());
    other.tell(format!("map {shared}\nsystem-v")).await;
    let theirs = other.hear().await;
    node.have(format!("map {earlier}\nmap {shared}")).await;

    drop(supervisor);
    let stayed = [&earlier, &unused].map(|path| fs::remove_file(path).is_ok());
    // SAFETY: `IPC_RMID` does not use the buffer.
    assert_eq!(unsafe { libc::shmctl(ours, libc::IPC_RMID, std::ptr::null_mut()) }, 0);
    assert_eq!(stayed, [true; 2]);
    assert!(segment_exists(&theirs) && Path::new(&shared).exists());
}

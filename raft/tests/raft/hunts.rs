//! A recipe that names roles and events, on real processes that name their leader and that do not.

use std::fs;
use std::path::Path;
use std::process::Command;

const STORE: &str = include_str!("../../raft.toml");
const PROBE: &str = "[leader]\nrequest = \"GET /status\"\nok = \"body.role == leader\"\n";
const STALE_READ: &str = r#"
format = 1
store = "raft.toml"
nemesis = "partition"
steps = [
  { do = "strike", fault = "cut", on = "leader" },
  { do = "await", event = "elected" },
  { do = "write", to = "leader", count = 1 },
  { do = "await", event = "acknowledged" },
  { do = "read", from = "old-leader" },
  { do = "wait", elections = 0.2 },
]"#;

/// The only voter that has the last writes has nothing but its snapshot.
const EMPTY_LOG: &str = r#"
format = 1
store = "raft.toml"
nemesis = "partition,power-loss"
steps = [
  { do = "strike", fault = "cut", on = "follower" },
  { do = "write", to = "leader", count = 600, singly = true },
  { do = "await", event = "compacting" },
  { do = "wait", elections = 0.5 },
  { do = "strike", fault = "cut", on = "leader", instead = true },
  { do = "await", event = "elected" },
  { do = "read", from = "leader" },
  { do = "await", event = "answered" },
]"#;

/// The exit code of a replay on `store`, and what it said.
fn replay(recipe: &str, store: &str, mutant: &str, tries: u32) -> (Option<i32>, String) {
    let (program, scratch) = (env!("CARGO_BIN_EXE_quorate-raft"), tempfile::tempdir().unwrap());
    fs::write(scratch.path().join("raft.toml"), store).unwrap();
    fs::write(scratch.path().join("recipe.toml"), recipe).unwrap();
    let ended = Command::new(Path::new(program).with_file_name("quorate"))
        .arg("replay")
        .arg(scratch.path())
        .args([format!("--option=program={program}"), format!("--option=mutant={mutant}")])
        .args(["--jobs=1", &format!("--tries={tries}")])
        .output()
        .expect("`cargo build` makes quorate");
    let said = String::from_utf8_lossy(&ended.stdout) + String::from_utf8_lossy(&ended.stderr);
    (ended.status.code(), said.into_owned())
}

#[test]
#[ignore = "needs the quorate binary, which a test of the whole workspace builds"]
fn a_recipe_fails_the_mutant_and_passes_the_sound_store() {
    let (code, said) = replay(STALE_READ, STORE, "read-without-quorum", 50);
    assert!(code == Some(1) && said.contains("an election takes"), "{said}");
    let (code, said) = replay(STALE_READ, STORE, "none", 2);
    assert_eq!(code, Some(0), "{said}");
}

#[test]
#[ignore = "needs the quorate binary, which a test of the whole workspace builds"]
fn the_leader_of_a_store_that_cannot_name_it_is_told_by_its_traffic() {
    assert!(STORE.contains(PROBE));
    let silent = STORE.replace(PROBE, "");
    let (code, said) = replay(STALE_READ, &silent, "none", 1);
    assert!(code == Some(0) && said.contains("the leader is told by its traffic"), "{said}");
    let (code, said) = replay(STALE_READ, &silent, "read-without-quorum", 50);
    assert_eq!(code, Some(1), "{said}");
}

#[test]
#[ignore = "needs the quorate binary, which a test of the whole workspace builds"]
fn writes_can_be_ended_just_as_a_snapshot_empties_the_log() {
    let (code, said) = replay(EMPTY_LOG, STORE, "vote-forgets-snapshot", 50);
    assert_eq!(code, Some(1), "{said}");
}

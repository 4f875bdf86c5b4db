//! Kills and pauses reach a process and its children.

use std::io::{BufRead, BufReader, Read};
use std::process::{ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use quorate_nemesis::Process;

/// A shell with a child of its own, that child's id, and the output that both hold open.
fn family() -> (Process, String, BufReader<ChildStdout>) {
    let mut shell = Command::new("sh");
    shell.args(["-c", "sleep 600 & echo $!; wait"]).stdout(Stdio::piped());
    let mut process = Process::spawn(&mut shell).unwrap();
    let mut output = BufReader::new(process.child().stdout.take().unwrap());
    let mut grandchild = String::new();
    output.read_line(&mut grandchild).unwrap();
    (process, grandchild.trim().to_owned(), output)
}

fn wait_until_stopped(id: &str, stopped: bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    let state = || Command::new("ps").args(["-o", "state=", "-p", id]).output().unwrap().stdout;
    while state().starts_with(b"T") != stopped {
        assert!(Instant::now() < deadline, "process {id} never became stopped = {stopped}");
    }
}

#[test]
fn dropping_a_process_kills_its_children_too() {
    let (process, _, mut output) = family();
    drop(process);
    assert_eq!(output.read_to_end(&mut Vec::new()).unwrap(), 0);
}

#[test]
fn a_pause_stops_the_children_too_until_the_resume() {
    let (process, grandchild, _output) = family();
    process.pause().unwrap();
    wait_until_stopped(&grandchild, true);
    process.resume().unwrap();
    wait_until_stopped(&grandchild, false);
}

#[test]
fn a_process_that_ends_by_itself_shows_how() {
    let mut process = Process::spawn(Command::new("sh").args(["-c", "exit 3"])).unwrap();
    process.child().wait().unwrap();
    assert_eq!(process.exited().unwrap().unwrap().code(), Some(3));
}

#[test]
fn a_missing_program_is_an_error() {
    let error = Process::spawn(&mut Command::new("./no-such-program")).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::NotFound);
}

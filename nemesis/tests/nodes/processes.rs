//! Kills and pauses reach every descendant, and none outlives its supervisor.

use std::io::{self, Read};
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use quorate_nemesis::{Process, Signalled, Supervisor};

use crate::node::{Console, state, supervisor, until};

/// Leaves the node's process group in each of the usual ways, and prints who did.
const ESCAPES: &str = "
    setsid -f -w sh -c 'echo $$; exec sleep 600' &
    timeout 600 sh -c 'echo $$; exec sleep 600' &
    setsid -f sh -c 'sleep 600 & echo $!'
    wait";

async fn escaped(supervisor: &Supervisor) -> [u32; 3] {
    let mut node = Console::shell(supervisor, ESCAPES);
    [node.hear().await, node.hear().await, node.hear().await].map(|pid| pid.parse().unwrap())
}

fn names(signalled: &[Signalled], pid: u32) -> bool {
    signalled.iter().any(|process| process.pid == pid)
}

#[tokio::test]
async fn a_pause_and_a_kill_reach_processes_that_left_the_group_and_name_them() {
    let supervisor = supervisor(None);
    let pids = escaped(&supervisor).await;

    let paused = supervisor.pause().await.unwrap();
    assert!(pids.iter().all(|&pid| names(&paused, pid) && matches!(state(pid), Some('T' | 'D'))));
    assert!(paused.iter().any(|process| process.name == "timeout"), "{paused:?}");

    supervisor.resume().await.unwrap();
    assert!(pids.iter().all(|&pid| matches!(state(pid), Some('R' | 'S' | 'D'))));

    let killed = supervisor.kill().await.unwrap();
    assert!(pids.iter().all(|&pid| names(&killed, pid) && state(pid).is_none()));
    assert_eq!(supervisor.kill().await.unwrap(), []);
    assert_eq!(supervisor.exited().unwrap(), None);
}

/// The control: it is the supervisor that reaches them.
#[tokio::test]
async fn a_process_group_alone_misses_them() {
    let (mut output, input) = io::pipe().unwrap();
    let mut shell = Command::new("setsid");
    shell.args(["-f", "-w", "sh", "-c", "printf %9s $$; exec sleep 60"]).stdout(input);
    let (process, mut pid) = (Process::spawn(&mut shell).unwrap(), [0; 9]);
    output.read_exact(&mut pid).unwrap();
    drop(process);
    let pid = str::from_utf8(&pid).unwrap().trim().parse().unwrap();
    assert!(matches!(state(pid), Some('R' | 'S' | 'D')));
    kill(Pid::from_raw(pid.cast_signed()), Signal::SIGKILL).unwrap();
}

#[tokio::test]
async fn nothing_outlives_the_pipe_even_if_it_is_paused() {
    let supervisor = supervisor(None);
    let pids = escaped(&supervisor).await;
    supervisor.pause().await.unwrap();
    drop(supervisor);
    assert_eq!(pids.map(state), [None; 3]);
}

#[tokio::test]
async fn a_node_that_keeps_forking_is_stopped_whole() {
    let supervisor = supervisor(None);
    let mut node = Console::shell(&supervisor, "while :; do setsid -f sleep 0.2; echo; done");
    for _ in 0..20 {
        node.hear().await;
        let paused = supervisor.pause().await.unwrap();
        assert!(paused.iter().all(|it| !matches!(state(it.pid), Some('R' | 'S'))), "{paused:?}");
        assert!(supervisor.pause().await.unwrap().iter().all(|again| names(&paused, again.pid)));
        supervisor.resume().await.unwrap();
    }
    assert!(supervisor.kill().await.unwrap().iter().all(|killed| state(killed.pid).is_none()));
}

#[tokio::test]
async fn orphans_that_end_are_reaped_and_are_no_death_of_the_node() {
    let supervisor = supervisor(None);
    let mut node = Console::shell(&supervisor, "setsid -f sh -c 'echo $$'; exec sleep 600");
    let orphan = node.hear().await.parse().unwrap();
    until("the orphan is reaped", || state(orphan).is_none()).await;
    assert_eq!(supervisor.kill().await.unwrap().len(), 1);
    assert_eq!(supervisor.exited().unwrap(), None);
}

#[tokio::test]
async fn a_death_is_reported_after_its_last_words_and_a_kill_does_not_hide_it() {
    let (supervisor, (mut log, log_input)) = (supervisor(None), io::pipe().unwrap());
    let mut shell = Command::new("sh");
    shell.args(["-c", "printf $WORD; pwd >&2; exit 3"]).env("WORD", "in").current_dir("/proc");
    supervisor.spawn(&shell, Box::new(log_input)).unwrap();
    until("it has ended", || supervisor.exited().unwrap().is_some()).await;
    supervisor.kill().await.unwrap();
    assert_eq!(supervisor.exited().unwrap().unwrap().code(), Some(3));
    let mut words = [0; 64];
    let length = log.read(&mut words).unwrap();
    assert_eq!(&words[..length], b"in/proc\n");
}

#[tokio::test]
async fn input_waits_for_a_paused_node_and_none_is_lost() {
    let supervisor = supervisor(None);
    let mut node = Console::shell(&supervisor, "head -c 3000000 | wc -c");
    supervisor.pause().await.unwrap();
    let bytes = vec![b'x'; 3_000_000];
    // The write comes first, and has filled every buffer when the resume is sent.
    let (written, resumed) =
        tokio::join!(biased; node.input.write_all(&bytes), supervisor.resume());
    written.and(resumed).unwrap();
    assert_eq!([node.hear().await, node.hear().await], ["3000000", "the end"]);
}

#[tokio::test]
async fn input_that_nobody_can_read_is_refused_and_the_supervisor_lives_on() {
    let supervisor = supervisor(None);
    let mut node = Console::shell(&supervisor, "exec <&-; echo closed; exec sleep 600");
    assert_eq!(node.hear().await, "closed");
    assert!(node.input.write_all(&vec![b'x'; 3_000_000]).await.is_err());
    assert_eq!(supervisor.kill().await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_node_that_floods_its_output_and_its_log_can_be_killed() {
    let (supervisor, mut shell) = (supervisor(None), Command::new("sh"));
    shell.args(["-c", "yes >&2 & yes"]);
    let (_input, mut output) = supervisor.spawn_piped(&shell, Box::new(io::sink())).unwrap();
    tokio::io::AsyncReadExt::read_exact(&mut output, &mut vec![0; 1 << 20]).await.unwrap();
    assert!(supervisor.kill().await.unwrap().iter().any(|killed| killed.name == "yes"));
}

#[tokio::test]
async fn the_loss_of_a_supervisor_is_an_error_and_still_ends_its_process_group() {
    let supervisor = supervisor(None);
    let mut node = Console::shell(&supervisor, "echo $$; read _; kill -KILL $PPID; exec sleep 600");
    let pid = node.hear().await.parse().unwrap();
    node.tell("").await;
    until("the loss is seen", || supervisor.exited().is_err()).await;
    assert!(supervisor.pause().await.is_err());
    until("the node is dead", || matches!(state(pid), None | Some('Z'))).await;
}

#[test]
fn what_cannot_be_started_is_an_error() {
    let missing = supervisor(None).spawn(&Command::new("./missing"), Box::new(io::sink()));
    assert!(missing.unwrap_err().to_string().contains("No such file"));
    let other = Supervisor::start(Command::new("true"), None).map(drop);
    assert!(other.unwrap_err().to_string().starts_with("true is not quorate supervisor"));
}

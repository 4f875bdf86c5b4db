//! A node's wall clock moves, in every process and by either means, and no other clock does.

use quorate_nemesis::{Skew, Supervisor};

use crate::node::{Console, supervisor_command};
use crate::toy;

const HOUR_MS: i64 = 3_600_000;

/// `means` is a value of `QUORATE_CLOCK`.
fn supervisor(means: &str) -> std::io::Result<Supervisor> {
    let mut command = supervisor_command();
    command.env("QUORATE_CLOCK", means);
    let supervisor = Supervisor::start(command, None)?;
    supervisor.prepare_clock().map(|()| supervisor)
}

fn jump(hours: i64) -> Skew {
    Skew { offset_ms: hours * HOUR_MS, flicker_ms: None }
}

/// By how many hours each of the toy's clocks is ahead of ours.
async fn hours_ahead(toy: &mut Console) -> Vec<i64> {
    hours_ahead_after(toy, "clocks").await
}

async fn hours_ahead_after(toy: &mut Console, question: &str) -> Vec<i64> {
    toy.tell(question).await;
    let said = toy.hear().await;
    let theirs = said.split(' ').map(|ms| ms.parse::<i64>().unwrap());
    theirs
        .zip(toy::clocks())
        .map(|(its, ours)| (its - ours + HOUR_MS / 2).div_euclid(HOUR_MS))
        .collect()
}

async fn until_ahead(toy: &mut Console, hours: i64) {
    let wait = async { while hours_ahead(toy).await != [hours, hours, hours, hours, 0] {} };
    tokio::time::timeout(std::time::Duration::from_secs(60), wait).await.unwrap();
}

async fn moves_wall_clocks_only(means: &str) {
    let supervisor = supervisor(means).unwrap();
    let mut toy = Console::toy(&supervisor);
    toy.have("watch-clock").await;
    for hours in [2, -3] {
        supervisor.set_clock(jump(hours)).await.unwrap();
        assert_eq!(hours_ahead(&mut toy).await, [hours, hours, hours, hours, 0]);
        let report = supervisor.reset_clock().await.unwrap();
        let ahead_ms = (report.readings[0].unix_ns / 1_000_000) as i64 - toy::clocks()[0];
        assert!((ahead_ms - hours * HOUR_MS).abs() < 60_000 && report.missed.is_none());
        assert_eq!(hours_ahead(&mut toy).await, [0; 5]);
    }

    supervisor.set_clock(Skew { flicker_ms: Some(10), ..jump(1) }).await.unwrap();
    for hours in [1, 0, 1, 0] {
        until_ahead(&mut toy, hours).await;
    }
    supervisor.reset_clock().await.unwrap();

    // A pause outlasts a jump, and a jump outlasts a restart.
    let paused = supervisor.pause().await.unwrap();
    supervisor.set_clock(jump(4)).await.unwrap();
    assert!(paused.iter().all(|it| crate::node::state(it.pid) == Some('T')));
    supervisor.kill().await.unwrap();
    until_ahead(&mut Console::toy(&supervisor), 4).await;
}

#[cfg(target_arch = "x86_64")]
#[tokio::test]
async fn a_patched_vdso_moves_wall_clocks_only() {
    moves_wall_clocks_only("").await;
}

#[tokio::test]
#[ignore = "needs libfaketime"]
async fn libfaketime_moves_wall_clocks_only() {
    moves_wall_clocks_only("libfaketime").await;
}

#[cfg(target_arch = "x86_64")]
#[tokio::test]
async fn a_process_that_is_not_dumpable_is_refused_and_keeps_its_clock() {
    let supervisor = supervisor("").unwrap();
    let mut toy = Console::toy(&supervisor);
    toy.have("hide").await;
    let refusal = supervisor.set_clock(jump(1)).await.unwrap_err().to_string();
    assert!(refusal.contains("is out of reach: it is not dumpable"), "{refusal}");
    assert_eq!(hours_ahead(&mut toy).await, [0; 5]);
}

#[tokio::test]
#[ignore = "needs libfaketime"]
async fn a_process_that_has_not_loaded_libfaketime_is_refused() {
    let supervisor = supervisor("libfaketime").unwrap();
    let mut toy = Console::shell(&supervisor, "env -u LD_PRELOAD $TOY; true");
    toy.have("echo done").await;
    let refusal = supervisor.set_clock(jump(1)).await.unwrap_err().to_string();
    assert!(refusal.contains("has not loaded libfaketime"), "{refusal}");
}

#[test]
fn a_missing_library_is_named() {
    let refusal = supervisor("/no/such/libfaketime.so").map(drop).unwrap_err().to_string();
    assert!(refusal.starts_with("libfaketime is not at /no/such/"), "{refusal}");
}

#[cfg(target_arch = "x86_64")]
#[tokio::test]
#[ignore = "needs a C compiler and a static libc"]
async fn a_static_program_is_reached_unless_it_asks_the_kernel_and_then_that_is_said() {
    use std::os::unix::fs::PermissionsExt;
    use std::{fs, process::Command};

    const SOURCE: &str = r#"
        #include <stdio.h>
        #include <sys/syscall.h>
        #include <time.h>
        #include <unistd.h>
        int main(int words) {
            struct timespec now;
            do {
                words > 1 ? syscall(SYS_clock_gettime, 0, &now) : clock_gettime(0, &now);
                dprintf(1, "%ld\n", now.tv_sec * 1000);
            } while (getchar() != EOF);
        }"#;
    let dir = tempfile::tempdir().unwrap();
    fs::set_permissions(&dir, fs::Permissions::from_mode(0o755)).unwrap();
    fs::write(dir.path().join("now.c"), SOURCE).unwrap();
    let built =
        Command::new("cc").args(["-static", "-o", "now", "now.c"]).current_dir(&dir).status();
    assert!(built.unwrap().success());
    for (argument, hours) in [("", 1), ("directly", 0)] {
        let supervisor = supervisor("").unwrap();
        let script = format!("{}/now {argument}; true", dir.path().display());
        let mut program = Console::shell(&supervisor, &script);
        program.hear().await;
        supervisor.set_clock(jump(1)).await.unwrap();
        assert_eq!(hours_ahead_after(&mut program, "").await, [hours]);
        let missed = supervisor.reset_clock().await.unwrap().missed;
        assert_eq!(missed.is_some_and(|why| why.contains("static program")), hours == 0);
    }
}

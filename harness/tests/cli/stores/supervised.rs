//! Faults reach all of a node, as an ordinary user, and nothing of it outlives the run.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use super::user::{as_user, run_as_user, scratch_for_user};
use super::{events, processes};
use crate::binary::{Ended, Scratch, stop_during_a_pause, wait_until};

/// The docs' store, with `wrapper` before its command.
fn wrapped_kv(wrapper: &str) -> Scratch {
    let scratch = scratch_for_user();
    let file = scratch.read("examples/python/kv.toml");
    scratch
        .write("examples/python/kv.toml", file.replace("python3", &format!("{wrapper} python3")));
    scratch
}

const KV: &str = "--store examples/python/kv.toml --seed 1";

#[test]
#[ignore = "needs Python"]
fn a_server_that_leaves_its_process_group_is_silent_in_a_pause_and_dies_in_a_kill() {
    for wrapper in ["setsid -f -w", "timeout 600"] {
        let scratch = wrapped_kv(wrapper);
        // A server that had survived its kill would hold the port, and its successor would fail.
        run_as_user(
            &scratch,
            &format!("{KV} --timeout 500ms --nemesis pause,kill --time-limit 16"),
        )
        .exits(0);
        assert!(!events(&scratch, "restart", "info").is_empty());

        // Every client gets stuck in a pause that is longer than its timeout. A server that went on
        // would answer them all at once.
        let history = scratch.json_lines("out/history.jsonl");
        let pause = history.iter().skip_while(|event| event["f"] != "pause");
        let pause = pause.take_while(|event| event["f"] != "resume");
        let timeouts = pause.filter(|event| event["error"] == "timeout").count();
        assert!(timeouts >= 8, "{wrapper}: {timeouts} timeouts");
    }
}

#[test]
#[ignore = "needs Python"]
fn a_sigkill_of_the_harness_leaves_no_process_and_no_shared_memory() {
    let scratch = wrapped_kv("setsid -f -w python3 memory.py");
    let posix = format!("/dev/shm/quorate-test-{}", std::process::id());
    let script = format!(
        "import ctypes, os, sys
print('segment', ctypes.CDLL(None).shmget(0, 4096, 0o600), flush=True)
os.set_inheritable(os.open('{posix}', os.O_CREAT), True)
os.execvp(sys.argv[1], sys.argv[1:])"
    );
    scratch.write("examples/python/memory.py", script);
    let mut command = as_user(&scratch, &[], &format!("{KV} --nemesis pause --time-limit 600"));
    let mut harness = command.stdout(Stdio::null()).process_group(0).spawn().unwrap();
    let history = || fs::read_to_string(scratch.path("out/history.jsonl")).unwrap_or_default();
    wait_until("the faults have begun", || history().contains("\"pause\""));
    stop_during_a_pause(&harness);

    let log = scratch.read("out/n1.log");
    let id = log.lines().find_map(|line| line.strip_prefix("segment "));
    let segments = || fs::read_to_string("/proc/sysvipc/shm").unwrap();
    let segment_exists = || segments().lines().any(|row| row.split_whitespace().nth(1) == id);
    assert!(segment_exists() && Path::new(&posix).exists());

    killpg(Pid::from_raw(harness.id().cast_signed()), Signal::SIGKILL).unwrap();
    harness.wait().unwrap();
    wait_until("every process has ended", || processes(&scratch) == 0);
    assert!(!segment_exists() && !Path::new(&posix).exists());
}

#[test]
#[ignore = "needs etcd and user namespaces"]
fn partitions_of_a_process_that_is_not_dumpable_are_not_valid_or_strike_in_namespaces() {
    // The kernel treats a program that its user may run but not read as it does a setuid one.
    let scratch = scratch_for_user();
    let found = Command::new("sh").args(["-c", "command -v etcd"]).output().unwrap().stdout;
    fs::copy(str::from_utf8(&found).unwrap().trim(), scratch.path("etcd")).unwrap();
    fs::set_permissions(scratch.path("etcd"), Permissions::from_mode(0o111)).unwrap();
    let flags = "--store examples/etcd.toml --nemesis isolate-leader --seed 2 --time-limit 8";
    run_as_user(&scratch, flags).exits(2).says("not dumpable").says("namespaces = true");

    fs::remove_dir_all(scratch.path("out")).unwrap();
    let file = scratch.read("examples/etcd.toml").replace("[node]", "[node]\nnamespaces = true");
    scratch.write("examples/etcd.toml", file);
    run_as_user(&scratch, flags).exits(0);
    assert!(super::servers::terms(&scratch) > 1);
}

#[test]
#[ignore = "needs etcd, and user namespaces in which to forbid them"]
fn where_user_namespaces_are_forbidden_only_a_file_that_asks_for_them_is_refused() {
    let script = "echo 0 > /proc/sys/user/max_user_namespaces &&
        exec setpriv --bounding-set -all --inh-caps -all \"$@\"";
    let hardened = |flags: &str| -> Ended {
        let wrapper = ["unshare", "--map-root-user", "sh", "-c", script, "sh"];
        let flags = format!("{flags} --nemesis kill,pause,partition --seed 1 --time-limit 12");
        as_user(&scratch_for_user(), &wrapper, &flags).output().unwrap().into()
    };
    hardened("--backend vmwabd").exits(0);
    hardened("--store examples/etcd.toml").exits(0);
    hardened("--store examples/consul.toml").exits(255).says("user.max_user_namespaces is 0");
}

#[test]
#[ignore = "needs Python and Redis"]
fn what_a_probe_the_set_up_or_an_adapter_leaves_running_ends_too() {
    let scratch = scratch_for_user();
    scratch.write("examples/adapter/daemon.sh", "setsid -f sleep 600 </dev/null; exec \"$@\"");
    let file =
        scratch.read("examples/adapter/redis.toml").replace("python3", "sh daemon.sh python3");
    let steps = "[ready]\ncommand = 'sh daemon.sh redis-cli -p {port} ping'\n\
                 [setup]\ncommand = 'sh daemon.sh true'";
    scratch.write("examples/adapter/redis.toml", file + steps);
    run_as_user(&scratch, "--store examples/adapter/redis.toml --nemesis none --time-limit 2")
        .exits(0);
}

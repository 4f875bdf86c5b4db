//! Nodes on other hosts, which here are network namespaces with a real sshd each.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use super::user::{program_as_user, scratch_for_user};
use crate::binary::{Scratch, wait_until};

/// The hosts, and a shell on the machine from which they are reached.
struct Network {
    shell: Child,
    replies: BufReader<ChildStdout>,
    scratch: Scratch,
}

impl Network {
    fn new(hosts: usize) -> Network {
        let scratch = scratch_for_user();
        scratch.write("network.sh", include_str!("network.sh"));
        let mut command = program_as_user(&scratch, "sh");
        command.args(["network.sh", &hosts.to_string()]).stdin(Stdio::piped());
        let mut shell = command.stdout(Stdio::piped()).spawn().unwrap();
        Network { replies: BufReader::new(shell.stdout.take().unwrap()), shell, scratch }
    }

    /// The exit code of `script`, and what it printed.
    fn sh(&mut self, script: &str) -> (i32, String) {
        let input = self.shell.stdin.as_mut().unwrap();
        writeln!(input, "{{ {script}\n}} </dev/null >printed 2>&1; echo $?").unwrap();
        let mut code = String::new();
        self.replies.read_line(&mut code).unwrap();
        (code.trim().parse().expect("no network was made"), self.scratch.read("printed"))
    }

    /// Runs quorate with no privilege, and checks its exit code and that it left nothing.
    #[track_caller]
    fn quorate(&mut self, args: &str, code: i32) -> String {
        let (ended, printed) = self.sh(&format!("rm -rf out; plain quorate {args} --out out"));
        assert_eq!(ended, code, "{printed}");
        assert_eq!(self.left_behind(), "");
        printed
    }

    fn left_behind(&mut self) -> String {
        let processes =
            "ps -e -o stat=,comm= | awk '$1 !~ /Z/ && $2 ~ /quorate|supervisor|etcd|python|^ssh$/'";
        self.sh(&format!("{processes}; find h?/ -mindepth 1")).1
    }

    /// Starts a long run as the shell's job, and waits until it is under load.
    fn begin_run(&mut self) {
        self.sh("plain quorate run --hosts h1,h2,h3 --nodes 3 --rate 50 --time-limit 10m --out out >said 2>&1 &");
        wait_until("there is load", || self.sh("grep -q '\"ok\"' out/history.jsonl").0 == 0);
        assert!(self.left_behind().contains("state.redb"));
    }

    /// Waits for that run, and gives what it said of the host that it lost.
    fn end_of_run(&mut self) -> String {
        let (code, said) = (self.sh("wait $!").0, self.scratch.read("said"));
        assert_eq!(code, 255, "{said}");
        assert_eq!(self.scratch.json("out/results.json")["verdict"], "unknown");
        assert_eq!(self.sh("quorate check out/history.jsonl").0, 0);
        wait_until("nothing is left", || self.left_behind().is_empty());
        said
    }
}

impl Drop for Network {
    /// With its input closed the shell ends, and so does every process of its namespace.
    fn drop(&mut self) {
        self.shell.wait().unwrap();
    }
}

#[test]
#[ignore = "needs OpenSSH and user namespaces"]
fn our_protocols_meet_every_kind_of_fault_on_fewer_hosts_than_nodes() {
    let mut network = Network::new(2);
    let faults = "kill,pause,partition,power-loss-all,slow-disk,clock";
    let run = format!("run --hosts h1,h2 --nodes 3 --rate 100 --seed 1 --nemesis {faults}");
    assert!(network.quorate(&run, 0).contains("--hosts h1,h2"));
    let log = &network.scratch.json("out/results.json")["fault_log"];
    assert!(faults.split(',').all(|fault| log[fault]["struck"].as_u64() > Some(0)), "{log}");
    assert!(network.scratch.read("out/n2.log").contains("at 10.77.0.2:"));
    assert!(network.scratch.read("out/n3.log").contains("at 10.77.0.1:"));

    let hunt = "hunt --hosts h1,h2 --backend broken-volatile --nodes 3 --seed 1";
    let hunted = network.quorate(&format!("{hunt} --time-limit 10m --shrink-limit 10s"), 1);
    assert!(hunted.contains("recipe.toml --hosts h1,h2"), "{hunted}");
}

#[test]
#[ignore = "needs OpenSSH, user namespaces and etcd"]
fn etcd_is_valid_on_other_hosts_and_caught_with_serializable_reads() {
    let mut network = Network::new(3);
    let run = "run --hosts h1,h2,h3 --rate 100";
    network.quorate(
        &format!("{run} --backend etcd --nemesis kill,partition --seed 1 --time-limit 8"),
        0,
    );
    assert!(network.scratch.read("out/n1.log").contains("http://10.77.0.100:"));
    let store = "--store examples/etcd.toml --option serializable=true";
    let load = "--nemesis isolate-leader --seed 2 --timeout 300ms --concurrency 30 --time-limit 8";
    network.quorate(&format!("{run} {store} {load}"), 1);
}

/// Its words reach the host as they are, with no shell between, as those of `kubectl exec` do.
const EXEC: &str = r#"--via 'nsenter --net={host}.net plain env -C / "TMPDIR=$TEMPORARY/{host}/it'\''s here" PATH=/usr/bin:/bin'"#;

#[test]
#[ignore = "needs user namespaces, OpenSSH and Python"]
fn a_store_file_takes_its_files_along_and_keeps_its_secret_off_command_lines() {
    let mut network = Network::new(2);
    let file = network.scratch.read("examples/python/kv.toml").replace(
        "[node]\ncommand = \"python3 kv.py",
        "[node]\nsend = [\"../adapter\"]\nenv.TOKEN = \"{env.TOKEN}\"\ncommand = \"sh start.sh kv.py",
    );
    network.scratch.write("examples/python/kv.toml", file);
    let start = "test -f ../adapter/redis.toml && pwd && echo \"$TOKEN\" && ps -eo args && exec python3 \"$@\"";
    network.scratch.write("examples/python/start.sh", start);
    let via = EXEC.replace("$TEMPORARY", network.scratch.path("").to_str().unwrap());
    network.sh("mkdir \"h1/it's here\" \"h2/it's here\"; export TOKEN=opensesame");
    let run = format!(
        "quorate run --store examples/python/kv.toml --hosts h1,h2 {via} --rate 100 --seed 1"
    );

    let (code, printed) =
        network.sh(&format!("{run} --nodes 1 --nemesis power-loss --time-limit 6 --out out"));
    assert_eq!(code, 0, "{printed}");
    let log = network.scratch.read("out/n1.log");
    assert!(log.contains("h1/it's here/quorate-") && log.contains("quorate supervise"), "{log}");
    let shows_it = |line: &&str| line.contains("[secret]") || line.contains("opensesame");
    let mut shown: Vec<_> = log.lines().filter(shows_it).collect();
    shown.dedup();
    assert_eq!(shown, ["[secret]"], "{log}");

    // Its nodes do hear one another, but only after they have answered.
    let (code, printed) =
        network.sh(&format!("{run} --nodes 3 --nemesis partition --time-limit 6 --out three"));
    assert!(code == 1 && printed.contains("bytes dropped"), "{printed}");
    network.sh("rmdir h?/it*");
    assert_eq!(network.left_behind(), "");
}

#[test]
#[ignore = "needs OpenSSH and user namespaces"]
fn a_killed_harness_leaves_nothing_on_any_host() {
    let mut network = Network::new(3);
    network.begin_run();
    network.sh("kill -KILL $!");
    wait_until("nothing is left", || network.left_behind().is_empty());
}

#[test]
#[ignore = "needs OpenSSH and user namespaces"]
fn a_killed_ssh_fails_the_set_up_and_leaves_nothing() {
    // The host's own connection, and that of its node.
    for pick in ["head", "tail"] {
        let mut network = Network::new(3);
        network.begin_run();
        network.sh(&format!("kill -KILL $(pgrep -P $! -xf 'ssh h2 sh' | {pick} -n 1)"));
        let said = network.end_of_run();
        assert!(said.contains("the host h2"), "{said}");
    }
}

#[test]
#[ignore = "needs OpenSSH and user namespaces"]
fn a_host_whose_network_goes_silent_ends_its_node_by_itself() {
    let mut network = Network::new(3);
    network.begin_run();
    network.sh("ip link set h2 nomaster");
    let said = network.end_of_run();
    assert!(said.contains("the host h2"), "{said}");
}

#[test]
#[ignore = "needs OpenSSH, user namespaces and etcd"]
fn ports_are_opened_only_at_the_runs_addresses_and_serve_only_its_machines() {
    let mut network = Network::new(3);
    network.sh("plain quorate run --backend etcd --hosts h1,h2 --nemesis none --rate 20 --time-limit 10m --out out >said 2>&1 &");
    wait_until("there is load", || network.sh("grep -q '\"ok\"' out/history.jsonl").0 == 0);
    let listening = "ss -Hltn | awk '{ print $4 }' | grep -v :2222";
    let here = network.sh(listening).1;
    let there = network.sh(&format!("nsenter --net=h1.net {listening}")).1;
    for (list, own) in [(&here, "10.77.0.100:"), (&there, "10.77.0.1:")] {
        assert!(
            list.lines().all(|at| at.starts_with(own) || at.starts_with("127.0.0.1:")),
            "{list}"
        );
        let address = list.lines().find(|at| at.starts_with(own)).unwrap();
        let ask = format!("curl -s --noproxy '*' -m 20 http://{address}/version");
        assert!(network.sh(&ask).1.contains("etcdserver"));
        assert_eq!(network.sh(&format!("nsenter --net=h3.net {ask}")).1, "");
    }
}

#[test]
#[ignore = "needs OpenSSH and user namespaces"]
fn a_host_that_cannot_be_used_is_one_line_that_names_it() {
    let mut network = Network::new(3);
    network.sh("printf '%s\\n' 'Host stranger' 'HostName 10.77.0.3' 'Port 2222' 'User nobody' >>.ssh/config");
    network.sh("mount -t tmpfs -o noexec none h3");
    network.scratch.write(
        "kv.toml",
        network.scratch.read("examples/python/kv.toml").replace("python3", "no-such-server"),
    );
    for (flags, line) in [
        (
            "--hosts h1,stranger",
            "cannot use the host stranger: nobody@10.77.0.3: Permission denied",
        ),
        ("--hosts h1,h3", "cannot use the host h3: it cannot run this build of quorate"),
        (
            "--hosts h2 --store kv.toml",
            "cannot use the host h2: it has no no-such-server on its PATH",
        ),
        ("--hosts h1 --via 'no-ssh {host}'", "cannot use the host h1: cannot run no-ssh"),
    ] {
        let printed = network.quorate(&format!("run {flags}"), 255);
        assert!(printed.lines().last().unwrap().contains(line), "{printed}");
        assert_ne!(network.sh("ls out/*.log").0, 0);
    }
}

#[test]
fn a_name_that_could_be_read_as_an_option_or_by_a_shell_is_refused() {
    let scratch = Scratch::new();
    for hosts in ["-oProxyCommand=x", "a,-v", "me@-v", "'a b'", "'a;b'", "'$(x)'", "a,,b"] {
        scratch.quorate(&format!("run --hosts={hosts}")).exits(254).says("--hosts");
    }
    scratch.quorate("run --hosts a --via ssh").exits(254).says("{host}");
    scratch.quorate("run --via 'ssh {host}'").exits(254).says("--hosts");
}

#[test]
fn this_machine_can_be_a_host() {
    let scratch = Scratch::new();
    let run = "run --hosts here --via 'env HOST={host} TMPDIR=. PATH=/usr/bin:/bin' --nodes 3 --nemesis kill --rate 100 --time-limit 3 --seed 1";
    scratch
        .quorate(&run.replace("TMPDIR=.", &format!("TMPDIR={}", scratch.path("").display())))
        .exits(0);
    let names: Vec<_> =
        std::fs::read_dir(scratch.path("")).unwrap().map(|it| it.unwrap().file_name()).collect();
    assert_eq!(names, ["runs"]);
}

//! Attaching to a store that runs already, over mutual TLS and with a token.

use std::process::{Command, Stdio};

use quorate_nemesis::Process;

use super::{events, marked};
use crate::binary::{Ended, Scratch, wait_until};

const TOKEN: &str = "s3cr3t+t0ken";

const MAPPING: &str = r#"
[http]
headers.Authorization = "Bearer {env.KV_TOKEN}"
ca-file = "cert.pem"
cert-file = "cert.pem"
key-file = "key.pem"

[read]
request = "GET /{key}"
version = "header.ETag"

[cvr-write]
request = "PUT /{key}"
headers.If-Match = '"{version}"'
body = "{value}"
if-absent = { headers.If-None-Match = "*", body = "{value}" }
version = "header.ETag"
"#;

struct Served {
    _server: Process,
    scratch: Scratch,
}

impl Served {
    /// The server, and a file that attaches to it as two nodes with these fault `commands`.
    fn new(commands: &str) -> Served {
        let scratch = Scratch::new();
        let request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=kv \
                       -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
        let mut openssl = Command::new("openssl");
        openssl.args(request.split_whitespace()).current_dir(scratch.path(""));
        assert!(openssl.output().unwrap().status.success());

        let mut python = Command::new("python3");
        python.args(["-c", include_str!("tls.py")]).current_dir(scratch.path(""));
        python.stdout(std::fs::File::create(scratch.path("served")).unwrap()).stderr(Stdio::null());
        let _server = Process::spawn(&mut python).unwrap();
        wait_until("the server listens", || scratch.read("served").ends_with('\n'));
        let url = format!("'https://127.0.0.1:{}'", scratch.read("served").trim());
        let head = "pace = '300ms'\nrecovery = '3s'\nstartup = '3s'\n[attach]";
        scratch
            .write("kv.toml", format!("{head}\nendpoints = [{url}, {url}]\n{commands}\n{MAPPING}"));
        Served { _server, scratch }
    }

    /// Also checks that `token` is in nothing that the run printed or wrote.
    fn run(&self, token: &str, flags: &str) -> Ended {
        let _ = std::fs::remove_dir_all(self.scratch.path("out"));
        let mut command = marked(&self.scratch, &format!("--store kv.toml --rate 100 {flags}"));
        let ended = Ended::from(command.env("KV_TOKEN", token).output().unwrap());
        let files = std::fs::read_dir(self.scratch.path("out")).unwrap();
        let written = files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap());
        for text in written.chain([ended.stdout.clone(), ended.stderr.clone()]) {
            assert!(!text.contains(token), "{text}");
        }
        ended
    }
}

#[test]
#[ignore = "needs Python and OpenSSL"]
fn each_run_keeps_to_keys_of_its_own_and_shows_no_secret() {
    let served = Served::new("");
    let prefixes = [0, 1].map(|_| {
        let ended = served.run(TOKEN, "--time-limit 2").exits(0);
        ended.stderr.split_once("start with ").unwrap().1.lines().next().unwrap().to_owned()
    });
    assert_ne!(prefixes[0], prefixes[1]);
    for path in served.scratch.read("served").lines().skip(1) {
        let key = path.rsplit('/').next().unwrap();
        assert!(prefixes.iter().any(|prefix| key.starts_with(prefix)), "{path}");
    }
    let unknown = events(&served.scratch, "cvr-write", "info");
    assert!(unknown.iter().any(|event| event["error"] == "HTTP 503 busy, Bearer [secret]"));
}

#[test]
#[ignore = "needs Python and OpenSSL"]
fn a_wrong_token_or_an_untrusted_certificate_fails_the_set_up() {
    let served = Served::new("");
    served.run("wr0ng-t0ken", "").exits(255).says("HTTP 401 who is Bearer [secret]?");
    let file = served.scratch.read("kv.toml");
    served.scratch.write("kv.toml", file.replace("ca-file = \"cert.pem\"", ""));
    served.run(TOKEN, "").exits(255).says("certificate");
}

#[test]
#[ignore = "needs Python and OpenSSL"]
fn every_fault_that_a_command_began_is_undone_even_if_the_command_failed() {
    let served = Served::new(
        "cut = 'echo cut {from.name} {to.name} {env.KV_TOKEN}'\n\
         heal = 'echo heal {from.name} {to.name}'\n\
         kill = 'false {name}'\nrestart = 'echo restart {name}'",
    );
    let said = |start: &str| {
        let log = served.scratch.read("out/faults.log");
        log.lines().filter(|line| line.starts_with(start)).count()
    };
    served.run(TOKEN, "--nemesis partition --time-limit 2").exits(0);
    assert!(said("cut n1 n2 [secret]") > 0);
    assert_eq!((said("cut n1"), said("cut n2")), (said("heal n1"), said("heal n2")));

    served.run(TOKEN, "--nemesis kill").exits(255).says("`false n");
    assert_eq!(said("restart n"), 1);
}

//! `quorate serve` gives out its directory, and nothing else.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::symlink;
use std::process::Stdio;

use quorate_nemesis::Process;

use crate::binary::Scratch;

struct Server {
    _process: Process,
    address: String,
}

impl Server {
    fn start(scratch: &Scratch) -> Self {
        let mut command = scratch.command("serve public --port 0");
        let mut process =
            Process::spawn(command.stdout(Stdio::piped()).stderr(Stdio::null())).unwrap();
        let url =
            BufReader::new(process.child().stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let address = url.trim_start_matches("http://").trim_end_matches('/').to_owned();
        assert!(address.starts_with("127.0.0.1:"), "{url}");
        Server { _process: process, address }
    }

    /// Sends `line` as it stands, where an HTTP client would tidy the path.
    fn ask(&self, line: &str, host: &str) -> String {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        write!(stream, "{line} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    fn get(&self, path: &str) -> String {
        self.ask(&format!("GET {path}"), &self.address)
    }
}

#[test]
fn serve_lists_runs_with_their_verdicts_and_gives_their_files() {
    let scratch = Scratch::new();
    scratch.quorate("sim --backend broken-blind-write --seed 1 --out 'public/a <b>#'").exits(1);
    let server = Server::start(&scratch);
    let listing = server.get("/");
    assert!(listing.contains("href=\"./a%20%3Cb%3E%23/report.html\">✗ Invalid"), "{listing}");
    assert!(server.get("/a%20%3Cb%3E%23/report.html").contains("<h1>Invalid"));
    assert!(server.get("/a%20%3Cb%3E%23/history.jsonl").contains("content-type: text/plain"));
    assert!(server.get("/a%20%3Cb%3E%23").contains("location: ./a%20%3Cb%3E%23/"));
    scratch.write("public/index.html", "the index");
    assert!(server.get("/").ends_with("the index"));
    scratch.quorate("serve nowhere").exits(254).says("nowhere is not a directory");
}

#[test]
fn serve_gives_out_nothing_outside_its_directory() {
    let scratch = Scratch::new();
    std::fs::create_dir_all(scratch.path("public/sub")).unwrap();
    std::fs::create_dir(scratch.path("public-not")).unwrap();
    for secret in ["outside", "public-not/file", "public/.hidden"] {
        scratch.write(secret, "SECRET");
    }
    scratch.write("public/open", "for all");
    let links =
        [("outside", "link"), ("", "up"), ("outside", "sub/index.html"), ("public-not", "twin")];
    for (target, name) in links {
        symlink(scratch.path(target), scratch.path("public").join(name)).unwrap();
    }
    let server = Server::start(&scratch);
    assert!(server.get("/open").ends_with("for all"));

    let absolute = format!("/{}", scratch.path("outside").display());
    let paths = [
        "/../outside",
        "/sub/../../outside",
        "/%2e%2e/outside",
        "/..%2foutside",
        "/%252e%252e/outside",
        "/..%5coutside",
        "/open%00",
        "/link",
        "/up/outside",
        "/up/",
        "/twin/file",
        "/sub/index.html",
        "/.hidden",
        &absolute,
    ];
    for path in paths {
        assert!(server.get(path).starts_with("HTTP/1.1 404"), "{path}");
    }
    assert!(!server.get("/sub/").contains("SECRET"));
    assert!(server.ask("GET /open", "rebound.example").starts_with("HTTP/1.1 403"));
    assert!(server.ask("PUT /open", "localhost").starts_with("HTTP/1.1 405"));
}

//! `quorate node` and its HTTP API, as someone with curl would use them.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Stdio;

use flate2::read::GzDecoder;
use quorate_backends::registry::BACKENDS;
use quorate_nemesis::Process;
use serde_json::{Value as Json, json};

use crate::binary::{Ended, Scratch};

/// A node on a free port. Dropping it is a SIGKILL.
pub(crate) struct Node {
    _process: Process,
    pub(crate) address: String,
}

impl Node {
    pub(crate) fn start(scratch: &Scratch, args: &str) -> Result<Node, Ended> {
        let mut command = scratch.command(&format!("node --listen 127.0.0.1:0 {args}"));
        let mut process =
            Process::spawn(command.stdout(Stdio::piped()).stderr(Stdio::piped())).unwrap();
        let mut stdout = String::new();
        BufReader::new(process.child().stdout.take().unwrap()).read_line(&mut stdout).unwrap();
        if let Some(address) = stdout.trim().strip_prefix("listening on http://") {
            return Ok(Node { address: address.to_owned(), _process: process });
        }
        let stderr = std::io::read_to_string(process.child().stderr.take().unwrap()).unwrap();
        Err(Ended { code: process.child().wait().unwrap().code().unwrap(), stdout, stderr })
    }

    /// `head` is the method and the path, and then any headers.
    pub(crate) fn ask(&self, head: &str, body: &str) -> (u16, Json) {
        request(&self.address, head, body).unwrap()
    }
}

pub(crate) fn request(address: &str, head: &str, body: &str) -> Option<(u16, Json)> {
    let (line, headers) = head.split_once('\n').unwrap_or((head, "accept: */*"));
    let mut stream = TcpStream::connect(address).ok()?;
    let request =
        format!("{line} HTTP/1.0\r\n{headers}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    // A node that refuses a body need not read all of it.
    let _ = stream.write_all(request.as_bytes());
    let mut answer = String::new();
    let _ = stream.read_to_string(&mut answer);
    let (head, body) = answer.split_once("\r\n\r\n")?;
    Some((head.split(' ').nth(1)?.parse().ok()?, serde_json::from_str(body).unwrap_or_default()))
}

#[test]
fn a_cvr_write_changes_the_latest_version_and_is_refused_on_an_old_one() {
    let scratch = Scratch::new();
    let node = Node::start(&scratch, "").unwrap();
    let (status, blank) = node.ask("GET /v1/keys/a", "");
    assert_eq!(
        (status, &blank["value"], &blank["version"]),
        (200, &Json::Null, &json!([0, 0, 0, 0]))
    );

    let revise = |value| format!(r#"{{"f":"cvr-write","value":{value},"revises":0}}"#);
    let (_, first) = node.ask("POST /v1/keys/a", &revise(r#"{"any":["JSON"]}"#));
    assert_eq!(first["changed"], true);
    let (_, second) = node.ask("POST /v1/keys/a", &revise("8"));
    assert_eq!((&second["changed"], &second["value"]), (&json!(false), &json!({"any": ["JSON"]})));
    assert_eq!(second["version"], first["version"]);
    assert_eq!(node.ask("GET /v1/keys/a%2Fb", "").1["value"], Json::Null);
}

#[test]
fn a_kill_in_the_middle_of_writes_loses_none_that_was_acknowledged() {
    let scratch = Scratch::new();
    let mut acknowledged = 0;
    for incarnation in 1..=10 {
        let node = Node::start(&scratch, "--backend mwabd").unwrap();
        assert_eq!(node.ask("GET /v1/status", "").1["incarnation"], incarnation);
        let found = node.ask("GET /v1/keys/a", "").1["value"].as_u64().unwrap_or(0);
        assert!((acknowledged..=acknowledged + 1).contains(&found), "{found} after {acknowledged}");

        let (address, (acks, acked)) = (node.address.clone(), std::sync::mpsc::channel());
        let put = move |value: &u64| request(&address, "PUT /v1/keys/a", &value.to_string());
        let written = (found + 1..)
            .take_while(move |value| put(value).is_some_and(|(status, _)| status == 200));
        std::thread::spawn(move || written.for_each(|value| acks.send(value).unwrap()));
        acknowledged = acked.iter().nth(incarnation).unwrap();
        drop(node);
        acknowledged = acked.iter().last().unwrap_or(acknowledged);
    }
}

#[test]
fn malformed_and_oversized_requests_are_refused_and_the_node_lives() {
    let scratch = Scratch::new();
    let node = Node::start(&scratch, "--backend mwabd").unwrap();
    let as_peer = "POST /v1/peer\nquorate-node: default/mwabd/n1-of-1";
    for (head, body, status) in [
        ("PUT /v1/keys/a", "{", 400),
        ("PUT /v1/keys/a", &"[".repeat(100_000), 400),
        ("PUT /v1/keys/a", &" ".repeat((17 << 20) + 1), 413),
        ("POST /v1/keys/a", r#"{"f":"drop"}"#, 400),
        ("POST /v1/keys/a", r#"{"f":"cvr-write","value":1,"revises":0}"#, 422),
        ("GET /v1/keys/%FF", "", 400),
        (&format!("GET /v1/keys/{}", "k".repeat(1025)), "", 414),
        ("GET /v1/keys/a\nquorate-node: other/mwabd/n1-of-1", "", 421),
        ("POST /v1/peer", "[]", 421),
        (as_peer, r#"[["a","Nonsense"]]"#, 400),
        ("GET /", "", 404),
    ] {
        let (got, answer) = node.ask(head, body);
        assert_eq!((got, &answer["outcome"]), (status, &json!("fail")), "{head:.40}: {answer}");
    }
    assert_eq!(node.ask("PUT /v1/keys/a", "\u{feff}7\r\n").0, 200);
    assert_eq!(node.ask("GET /v1/keys/a", "").1["value"], 7);
}

#[test]
fn a_taken_port_is_named_and_the_default_address_is_loopback() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    let node = Scratch::new().quorate(&format!("node --peers 0.0.0.0:{port}"));
    node.exits(255).says(&format!("cannot listen on 127.0.0.1:{port}"));
}

#[test]
fn data_that_is_in_use_or_another_nodes_is_refused() {
    let scratch = Scratch::new();
    let first = Node::start(&scratch, "").unwrap();
    Node::start(&scratch, "").err().unwrap().exits(255).says("quorate-n1/state.redb");
    drop(first);
    let other = Node::start(&scratch, "--backend mwabd").err().unwrap();
    other.exits(254).says("belongs to n1 of 1 in vmwabd");
}

#[test]
fn a_damaged_data_file_is_never_taken_for_an_empty_or_older_one() {
    let scratch = Scratch::new();
    let node = Node::start(&scratch, "--backend mwabd").unwrap();
    node.ask("PUT /v1/keys/a", "7");
    drop(node);
    let whole = std::fs::read(scratch.path("quorate-n1/state.redb")).unwrap();
    let garbage = vec![0xAB; whole.len()];
    for damaged in [&whole[..0], &whole[..100], &whole[..4096], &whole[..whole.len() - 1], &garbage]
    {
        scratch.write("quorate-n1/state.redb", damaged);
        match Node::start(&scratch, "--backend mwabd") {
            Ok(node) => assert_eq!(node.ask("GET /v1/keys/a", "").1["value"], 7),
            Err(refused) => drop(refused.exits(255).says("cannot open quorate-n1/state.redb")),
        }
    }
}

#[test]
fn a_data_file_whose_last_commit_is_damaged_is_served_only_when_the_user_says_so() {
    let scratch = Scratch::new();
    let node = Node::start(&scratch, "--backend mwabd").unwrap();
    node.ask("PUT /v1/keys/a", "\"precious\"");
    drop(node);
    let mut file = std::fs::read(scratch.path("quorate-n1/state.redb")).unwrap();
    let value = file.windows(8).position(|bytes| bytes == b"precious").unwrap();
    file[value] ^= 1;
    scratch.write("quorate-n1/state.redb", file);

    let refused = Node::start(&scratch, "--backend mwabd").err().unwrap();
    refused.exits(255).says("damaged or out of date").says("remove quorate-n1/state.commits");

    std::fs::remove_file(scratch.path("quorate-n1/state.commits")).unwrap();
    let node = Node::start(&scratch, "--backend mwabd").unwrap();
    assert!(node.ask("GET /v1/keys/a", "").1["value"].is_null());
}

#[test]
fn a_kill_while_the_data_file_was_being_made_is_recovered_from() {
    let scratch = Scratch::new();
    std::fs::create_dir(scratch.path("quorate-n1")).unwrap();
    scratch.write("quorate-n1/state.new", "half a file");
    assert_eq!(Node::start(&scratch, "").unwrap().ask("GET /v1/status", "").1["incarnation"], 1);
}

/// Unpacks the data of a one-node cluster that was killed after 7 was written to the key `a`.
fn restore(scratch: &Scratch, backend: &str) -> PathBuf {
    let sample =
        format!("{}/tests/fixtures/node-data-1/{backend}.redb.gz", env!("CARGO_MANIFEST_DIR"));
    let file = scratch.path("quorate-n1/state.redb");
    std::fs::create_dir(scratch.path("quorate-n1")).unwrap();
    let mut packed = GzDecoder::new(File::open(sample).unwrap());
    std::io::copy(&mut packed, &mut File::create(&file).unwrap()).unwrap();
    file
}

#[test]
fn node_data_of_format_1_opens_for_every_sound_backend() {
    for backend in BACKENDS.iter().filter(|backend| !backend.broken) {
        let scratch = Scratch::new();
        restore(&scratch, backend.name);
        let node =
            Node::start(&scratch, &format!("--backend {} --faults 0", backend.name)).unwrap();
        let ranked = backend.name == "ranked";
        let read = if ranked { r#"{"f":"rr-read","rank":[3,1]}"# } else { r#"{"f":"read"}"# };
        assert_eq!(node.ask("POST /v1/keys/a", read).1["value"], 7, "{}", backend.name);
    }
}

#[test]
fn node_data_of_a_newer_format_is_refused_by_name() {
    let scratch = Scratch::new();
    let database = redb::Database::open(restore(&scratch, "vmwabd")).unwrap();
    let transaction = database.begin_write().unwrap();
    let meta = redb::TableDefinition::<&str, &str>::new("meta");
    transaction.open_table(meta).unwrap().insert("label", r#"{"format":2}"#).unwrap();
    transaction.commit().unwrap();
    drop(database);
    Node::start(&scratch, "").err().unwrap().exits(254).says("state.redb: it is in format 2");
}

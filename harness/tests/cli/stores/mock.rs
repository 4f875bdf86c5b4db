//! A sound key-value store over HTTP, whose replies a test can spoil.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::binary::Scratch;

pub(super) struct Request {
    /// Which node got it, from 1.
    pub(super) node: usize,
    pub(super) method: String,
    pub(super) path: String,
    /// By their names in lower case.
    pub(super) headers: HashMap<String, String>,
    pub(super) body: String,
}

/// What all the nodes share. They answer one request at a time.
#[derive(Default)]
pub(super) struct State {
    pub(super) urls: Vec<String>,
    pub(super) values: HashMap<String, String>,
    /// How many requests have come from the load, rather than from the set-up.
    pub(super) load: usize,
}

impl Request {
    pub(super) fn is_load(&self) -> bool {
        self.path.contains("-k")
    }
}

impl State {
    /// Whether `request` is one of the fifth of the load that a test spoils.
    pub(super) fn spoils(&self, request: &Request) -> bool {
        request.is_load() && self.load.is_multiple_of(5)
    }

    /// Answers as `GET /KEY` and `PUT /KEY` should be answered.
    pub(super) fn plain(&mut self, request: &Request) -> String {
        if request.method == "PUT" {
            self.values.insert(request.path.clone(), request.body.clone());
        }
        self.values.get(&request.path).map_or(reply(404, "", ""), |value| reply(200, "", value))
    }
}

/// The file's tables for [`State::plain`].
pub(super) const PLAIN: &str =
    "read.request = 'GET /{key}'\nwrite = { request = 'PUT /{key}', body = '{value}' }";

/// A whole reply. Each of the `headers` ends with CRLF.
pub(super) fn reply(status: u16, headers: &str, body: &str) -> String {
    unframed(status, &format!("{headers}Content-Length: {}\r\n", body.len()), body)
}

/// A reply that ends where its connection does.
pub(super) fn unframed(status: u16, headers: &str, body: &str) -> String {
    format!("HTTP/1.0 {status} Mock\r\n{headers}\r\n{body}")
}

/// Serves `nodes` nodes with `answer`, and writes a `kv.toml` of `keys` that attaches to them.
pub(super) fn attach(
    nodes: usize,
    keys: &str,
    answer: impl FnMut(&mut State, &Request) -> String + Send + 'static,
) -> Scratch {
    let listeners: Vec<_> = (0..nodes).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let url = |listener: &TcpListener| format!("http://{}", listener.local_addr().unwrap());
    let urls: Vec<_> = listeners.iter().map(url).collect();
    let scratch = Scratch::new();
    scratch.write("kv.toml", format!("pace = '300ms'\nattach.endpoints = {urls:?}\n{keys}"));
    let store = Arc::new(Mutex::new((State { urls, ..State::default() }, answer)));
    for (node, listener) in (1..).zip(listeners) {
        let store = store.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let Some(request) = read(&stream, node) else { continue };
                let (state, answer) = &mut *store.lock();
                state.load += usize::from(request.is_load());
                let _ = stream.write_all(answer(state, &request).as_bytes());
            }
        });
    }
    scratch
}

fn read(stream: &TcpStream, node: usize) -> Option<Request> {
    let mut reader = BufReader::new(stream);
    let mut head = reader.by_ref().lines().map_while(Result::ok).take_while(|it| !it.is_empty());
    let first = head.next()?;
    let [method, path, _] = first.split(' ').collect::<Vec<_>>().try_into().ok()?;
    let header = |line: String| line.split_once(": ").map(|(a, b)| (a.to_lowercase(), b.into()));
    let headers: HashMap<_, String> = head.filter_map(header).collect();
    let length = headers.get("content-length").map_or(Some(0), |length| length.parse().ok())?;
    let body = std::io::read_to_string(reader.take(length)).ok()?;
    Some(Request { node, method: method.into(), path: path.into(), headers, body })
}

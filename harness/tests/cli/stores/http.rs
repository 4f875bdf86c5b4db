//! What HTTP can do to a sound store's replies must not make it look broken.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::mock::{PLAIN, Request, State, attach, reply, unframed};
use super::{events, run};
use crate::binary::Scratch;

const RUN: &str = "--store kv.toml --time-limit 2 --keys 2 --timeout 10s";

/// How many operations `f` ended as unknown with an error that holds `words`.
fn unknown(scratch: &Scratch, f: &str, words: &str) -> usize {
    // A read that may or may not have happened changed nothing, and so is recorded as failed.
    let ended = events(scratch, f, if f == "read" { "fail" } else { "info" });
    let errors = ended.into_iter().map(|event| event["error"].to_string());
    errors.filter(|error| error.contains(words)).count()
}

#[test]
fn a_reply_that_is_cut_short_does_not_say_that_a_key_has_no_value() {
    let file = "write = { request = 'PUT /{key}', body = '{value}' }\n[read]\nrequest = 'GET /{key}'\n\
                absent = 'status == 200 and body.value == null'\nvalue = 'body.value'";
    let store = |spoilt: fn(&str, usize) -> String| {
        attach(1, file, move |state, request| {
            state.plain(request);
            let value = state.values.get(&request.path).map_or("null", String::as_str);
            let body = format!(r#"{{"value": {value}}}"#);
            match state.spoils(request) && request.method == "GET" {
                true => spoilt(&body, state.load / 5),
                false => unframed(200, "", &body),
            }
        })
    };
    let cut = store(|body, turn| unframed(200, "", &body[..turn % body.len()]));
    run(&cut, RUN).exits(0);
    assert!(unknown(&cut, "read", "cut short") > 0);
    // An empty reply that shows its length is the store's own word.
    run(&store(|_, _| reply(200, "", "")), RUN).exits(1);
}

#[test]
fn a_number_that_is_cut_short_is_not_taken_for_a_smaller_one() {
    let store = |spoilt: fn(u16, &str, &str) -> String| {
        attach(1, PLAIN, move |state, request| {
            let whole = state.plain(request);
            match state.values.get(&request.path).filter(|_| request.method == "GET") {
                Some(value) if state.spoils(request) => spoilt(200, "", &value[..value.len() - 1]),
                Some(value) => unframed(200, "", value),
                None => whole,
            }
        })
    };
    let cut = store(unframed);
    run(&cut, RUN).exits(0);
    assert!(unknown(&cut, "read", "may be the start of") > 0);
    run(&store(reply), RUN).exits(1);
}

#[test]
fn a_store_that_always_answers_with_nothing_and_no_length_is_believed() {
    let file = "read = { request = 'GET /{key}', absent = \"body == ''\" }\n\
                write = { request = 'PUT /{key}', body = '{value}', fail = 'body.error != null' }";
    let store = attach(1, file, |state, request| {
        state.plain(request);
        let value = state.values.get(&request.path).filter(|_| request.method == "GET");
        unframed(200, "", value.map_or("", String::as_str))
    });
    run(&store, RUN).exits(0);
    assert_eq!(unknown(&store, "write", ""), 0);
}

/// The manual's mapping of ETags, which ends inside `[cvr-write]`.
fn etags() -> String {
    let manual = include_str!("../../../../docs/store-http.md");
    let (_, example) = manual.split_once("```toml\n").unwrap();
    example.split_once("```").unwrap().0.to_owned()
}

/// Answers as S3 does, where an ETag is a hash. This one is short, and so at times all digits.
fn conditional(state: &mut State, request: &Request, guarded: bool) -> String {
    let hash = |value| BuildHasherDefault::<DefaultHasher>::default().hash_one(value) as u32;
    let etag =
        |state: &State| Some(format!("\"{:08x}\"", hash(state.values.get(&request.path)?.clone())));
    let stale = request.headers.get("if-match") != etag(state).as_ref();
    if request.method == "PUT" && guarded && stale {
        return reply(412, "", "");
    }
    let plain = state.plain(request);
    etag(state)
        .map_or(plain.clone(), |etag| plain.replacen("\r\n", &format!("\r\nETag: {etag}\r\n"), 1))
}

#[test]
fn etags_in_no_order_pass_a_sound_store_and_catch_one_that_ignores_them() {
    let sound = attach(1, &etags(), |state, request| conditional(state, request, true));
    run(&sound, RUN).exits(0).says("valid as strong-coverable");
    assert!(events(&sound, "cvr-write", "ok").iter().all(|event| event["version"].is_string()));
    let blind = |state: &mut State, request: &Request| {
        let guarded = !state.spoils(request);
        conditional(state, request, guarded)
    };
    run(&attach(1, &etags(), blind), RUN).exits(1);
}

#[test]
fn a_refusal_by_a_store_that_lost_to_its_own_retry_can_be_mapped_to_unknown() {
    let retrying = |state: &mut State, request: &Request| {
        let answer = conditional(state, request, true);
        if request.method == "PUT" && state.spoils(request) { reply(412, "", "") } else { answer }
    };
    run(&attach(1, &etags(), retrying), RUN).exits(1);
    let mapped = attach(1, &(etags() + "unknown = 'status == 412'"), retrying);
    run(&mapped, RUN).exits(0);
    assert!(unknown(&mapped, "cvr-write", "HTTP 412") > 0);
    assert!(events(&mapped, "cvr-write", "fail").is_empty());
}

#[test]
fn an_update_whose_reply_is_cut_short_is_not_taken_for_refused() {
    let file = etags() + "refused = 'body.done != true'";
    let store = attach(1, &file, |state, request| match conditional(state, request, true) {
        answer if request.method == "GET" || answer.contains(" 412 ") => answer,
        _ if state.spoils(request) => unframed(200, "", ""),
        answer => answer.split("Content-Length").next().unwrap().to_owned() + "\r\n{\"done\":true}",
    });
    run(&store, RUN).exits(0);
    assert!(unknown(&store, "cvr-write", "cut short") > 0);
}

#[test]
fn an_update_sent_as_a_get_is_sent_again_only_if_it_was_not_carried_out() {
    let file = "read.request = 'GET /{key}'\nwrite.request = 'GET /{key}?{value}'";
    for status in [301, 302, 303, 307, 308] {
        let mut applied = HashSet::new();
        let store = attach(2, file, move |state, request| {
            let Some((key, value)) = request.path.split_once('?') else {
                return state.plain(request);
            };
            let redirects = request.node == 1 && request.is_load();
            if !redirects || status < 307 {
                // A write that comes twice leaves what nobody wrote.
                let value = if applied.insert(request.path.clone()) { value } else { "-1" };
                state.values.insert(key.to_owned(), value.to_owned());
            }
            let location = format!("Location: {}{}\r\n", state.urls[1], request.path);
            if redirects { reply(status, &location, "") } else { reply(200, "", "") }
        });
        run(&store, RUN).exits(0);
        assert_eq!(unknown(&store, "write", "") > 0, status < 307, "{status}");
        assert!(events(&store, "write", "fail").is_empty());
    }
}

#[test]
fn a_node_that_redirects_the_leader_probe_does_not_pass_for_the_leader() {
    let faults = "attach.kill = 'true'\nattach.restart = 'true'\nleader.request = 'GET /leader'";
    let store = attach(3, &format!("{faults}\n{PLAIN}"), |state, request| {
        let to_leader = format!("Location: {}/leader/\r\n", state.urls[2]);
        match request.path.as_str() {
            "/leader" => reply([302, 307, 301][request.node - 1], &to_leader, ""),
            "/leader/" => reply(200, "", ""),
            _ => state.plain(request),
        }
    });
    let ended = run(&store, &format!("{RUN} --nemesis kill-leader")).exits(0);
    assert!(!ended.stderr.contains("warning"), "{}", ended.stderr);
    let kills = events(&store, "kill", "info");
    assert!(!kills.is_empty() && kills.iter().all(|kill| kill["value"][0] == "n3"), "{kills:?}");
}

#[test]
fn clients_find_the_leader_and_follow_it() {
    let store = |route: &str| {
        let file = format!("{PLAIN}\nleader = {{ request = 'GET /leader', route = '{route}' }}");
        attach(3, &file, |state, request| {
            let leader = if state.load < 40 { 2 } else { 3 };
            match request.path.as_str() {
                _ if request.node != leader => reply(503, "", "not the leader"),
                "/leader" => reply(200, "", ""),
                _ => state.plain(request),
            }
        })
    };
    let nodes = |scratch: &Scratch, f: &str| {
        let mut nodes: Vec<_> =
            events(scratch, f, "invoke").iter().map(|event| event["node"].to_string()).collect();
        nodes.dedup();
        nodes.concat().replace('"', "")
    };
    let all = store("all");
    run(&all, &format!("{RUN} --concurrency 1 --rate 0")).exits(0);
    assert_eq!(nodes(&all, "write"), "n2n3");
    assert_eq!(nodes(&all, "read"), "n2n3");
    run(&store("sometimes"), RUN).exits(254).says("line 5: route is all, updates or none");
}

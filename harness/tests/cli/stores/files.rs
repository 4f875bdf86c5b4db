//! Store files: the manual's own, wrong ones, and nodes that misbehave.

use super::{marked, run};
use crate::binary::{Ended, Scratch};

const MANUAL: &str = include_str!("../../../../docs/stores.md");
const KV: &str = include_str!("../../../../examples/python/kv.toml");

/// The manual's first block of code in `language`.
fn block(language: &str) -> &'static str {
    let (_, rest) = MANUAL.split_once(&format!("```{language}\n")).unwrap();
    rest.split_once("```").unwrap().0
}

/// A directory with the manual's store, described by `file`.
fn kv(file: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("kv.py", block("python"));
    scratch.write("kv.toml", file);
    scratch
}

#[test]
fn the_manual_shows_the_example_as_it_is() {
    assert_eq!(block("python"), include_str!("../../../../examples/python/kv.py"));
    assert_eq!(block("toml"), KV);
}

#[test]
#[ignore = "needs Python"]
fn the_manual_followed_word_for_word_passes_one_node_and_catches_three() {
    let mut codes = Vec::new();
    for line in block("sh").lines() {
        let (command, comment) = line.split_once('#').unwrap();
        let code = comment.rsplit(' ').next().unwrap().parse().unwrap();
        kv(block("toml")).quorate(command.strip_prefix("quorate").unwrap()).exits(code);
        codes.push(code);
    }
    assert_eq!(codes, [0, 1]);
}

#[test]
fn a_wrong_file_is_refused_with_its_line_before_anything_starts() {
    let cvr = "[cvr-write]\nrequest = \"PUT /{key}/{version}/{value}\"\n[write]";
    for (right, wrong, complaint) in [
        ("[read]", "[read", "line 4: "),
        ("[read]", "[raed]", "line 4: unknown field `raed`"),
        ("{port}", "{prot}", "line 2: {prot} means nothing here"),
        ("{data}", "{data} > log", "line 2: no shell runs the command"),
        ("{data}", "{env.STORES_UNSET}", "line 2: {env.STORES_UNSET} needs the environment"),
        ("GET /{key}", "/{key}", "line 5: write a request as a method and a path"),
        ("GET /{key}", "GET /{value}", "line 5: {value} means nothing here"),
        ("GET /{key}", "GET /k", "line 4: the request of [read] never uses {key}"),
        ("body = \"{value}\"", "json = '{v: {value}}'", "line 9: with its placeholders filled"),
        ("body = \"{value}\"", "body = '''\n\n{value}{vlaue}'''", "line 11: {vlaue}"),
        ("[write]", "[write]\nok = 'status is 200'", "line 8: write a part of the reply"),
        ("[write]", "[write]\nabsent = 'status == 404'", "line 8: [write] has no key absent"),
        ("[write]", cvr, "line 4: with a [cvr-write], this table must say"),
        ("[write]", "[cas]", "needs a write or a cvr-write"),
        ("[node]", "nodes = 0\n[node]", "line 1: a store has from 1 to 32 nodes"),
        ("[node]", "pace = 'soon'\n[node]", "line 1: write a duration"),
        ("[node]", "promises = 'acid'\n[node]", "line 1: "),
        ("[node]", "format = 2\nnew = 1\n[node]", "line 1: it is in format 2"),
        ("[node]", "[node]\nfiles.'../x' = ''", "line 2: a file's name is a path inside"),
        ("[node]", "[attach]\nendpoints = ['a']\n[node]", "line 1: give exactly one of"),
        ("[node]", "http.ca-file = 'kv.py'\n[node]", "line 1: ca-file holds no certificate"),
    ] {
        let scratch = kv(&KV.replace(right, wrong));
        run(&scratch, "--store kv.toml").exits(254).says("kv.toml").says(complaint);
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn a_file_saved_on_windows_reads_like_a_clean_one() {
    let text =
        format!("\u{feff}format = 1\n{}", KV.replace("{port}", "{prot}")).replace('\n', "\r\n");
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        let scratch = Scratch::new();
        scratch.write("kv.toml", bytes);
        run(&scratch, "--store kv.toml").exits(254).says("line 3: {prot} means nothing");
    }
}

#[test]
#[ignore = "needs Python"]
fn a_wrong_mapping_is_not_blamed_on_the_store() {
    let scratch = kv(&KV.replace("GET /{key}", "GET /kv/{key}"));
    run(&scratch, "--store kv.toml").exits(255).says("smoke test");
}

#[test]
fn a_node_that_dies_fails_the_run_with_its_last_words_but_not_its_secrets() {
    let node = "[node]\nenv.PASSWORD = '{env.KV_PASSWORD}'\nfiles.motto = 'I am {name}'\n\
                command = ['sh', '-c', 'cat {data|shell}/motto; echo \" with $PASSWORD\"; exit 3']\n";
    let scratch = kv(&format!("{node}{}", &KV[KV.find("[read]").unwrap()..]));
    let output = marked(&scratch, "--store kv.toml").env("KV_PASSWORD", "hunter2").output();
    Ended::from(output.unwrap()).exits(255).says("n1 died").says("I am n1 with [secret]");
    assert_eq!(scratch.read("out/n1.log"), "I am n1 with [secret]\n");
}

#[test]
#[ignore = "needs Python"]
fn nodes_that_never_use_their_addresses_draw_a_warning() {
    let scratch = kv(&KV.replace("{others.address|words}\"", "\"\nenv.UNUSED = '{address}'"));
    let flags = "--store kv.toml --nodes 2 --nemesis none --time-limit 1";
    run(&scratch, flags).exits(1).says("faults of links did nothing");
}

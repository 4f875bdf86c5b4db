//! A torn end is dropped with a warning; anything else malformed is refused, with line and cause.

use quorate_history::{Outcome, Reader};

use crate::samples::{ALL, EDN_LINES, JSON_ARRAY, JSON_LINES, LOG, TEXT, gzip, read, utf16};

#[track_caller]
fn refused(bytes: impl AsRef<[u8]>, line: usize, words: &str) {
    let error = read(bytes).unwrap_err();
    assert!(error.line() == Some(line) && error.cause().contains(words), "{error}");
}

#[test]
fn a_file_cut_at_any_byte_of_its_last_event_reads_with_a_warning() {
    for text in ALL {
        let whole = if text == LOG { &text[..text.rfind("INFO").unwrap()] } else { text };
        let start = whole.match_indices('\n').nth(5).unwrap().0 + 3;
        for cut in start..whole.rfind(['}', ']']).unwrap() {
            let history =
                read(&whole[..cut]).unwrap_or_else(|error| panic!("{error}\n{}", &whole[..cut]));
            let last = history.operations().next_back().unwrap();
            assert_eq!(history.warnings().len(), 1, "{}", &whole[..cut]);
            let only_the_bracket = text == JSON_ARRAY && whole[..cut].ends_with('}');
            assert_eq!(last.outcome() == Outcome::Ok, only_the_bracket, "{}", &whole[..cut]);
        }
    }
}

#[test]
fn a_torn_line_may_be_followed_by_a_line_end_or_by_zeros() {
    for (text, padding) in [(JSON_LINES, "\n"), (JSON_LINES, "\0\0"), (EDN_LINES, "\0\0")] {
        let stump = &text[..text.rfind("read").unwrap() + 1];
        assert!(read(format!("{stump}{padding}")).unwrap().warnings()[0].starts_with("line 7"));
    }
}

#[test]
fn a_file_cut_within_a_character_is_torn_too() {
    let cut = JSON_LINES.rfind('é').unwrap() + 1;
    assert!(read(&JSON_LINES.as_bytes()[..cut]).unwrap().warnings()[0].starts_with("line 4"));
}

#[test]
fn a_number_without_a_line_end_is_kept_with_a_warning() {
    let history = read("0 :invoke :read nil\n0 :ok :read 12").unwrap();
    assert_eq!(history.operation(1).unwrap().outcome(), Outcome::Ok);
    assert!(history.warnings()[0].contains("line end"), "{:?}", history.warnings());
}

#[test]
fn a_torn_line_in_the_middle_is_an_error() {
    refused(JSON_LINES.replacen("-2]}", "-2", 1), 2, "bad JSON");
    refused(EDN_LINES.replacen("-2]]}", "-2", 1), 2, "never closed");
    refused(TEXT.replacen("-2]]", "-2", 1), 2, "not closed");
    refused(
        TEXT.replacen("1\t:invoke", "1\t", 1).replace("1\t\t:cas", "garbage"),
        2,
        "expected process",
    );
}

#[test]
fn events_that_do_not_pair_up_are_refused() {
    refused("0 :ok :read 1\n", 1, "did not invoke");
    refused("0 :invoke :read nil\n\n0 :invoke :read nil\n", 3, "line 1 is open");
    refused("0 :invoke :read nil\n0 :ok :write 1\n", 2, "`read` in the invocation on line 1");
    refused(
        JSON_LINES.replace(r#""key":7,"value":-2"#, r#""key":8,"value":-2"#),
        7,
        "the key is `8`",
    );
    refused(TEXT.replace("[7 -2]", "[8 -2]"), 7, "the key is 8");
}

#[test]
fn malformed_events_are_refused() {
    refused(r#"{"type":"invoke","f":"read"}"#, 1, "no `process`");
    refused(r#"{"process":0,"type":"begin","f":"read"}"#, 1, "not invoke, ok, fail or info");
    refused(r#"{"process":0,"type":"invoke"}"#, 1, "no `f`");
    refused(r#"{"process":[3],"type":"invoke","f":"read"}"#, 1, "not an integer or a name");
    refused(
        r#"{"who":3,"type":"invoke","f":"read"}"#,
        1,
        "the fields found are `type`, `f`, `who`",
    );
    refused(r#"{"process":0,"type":"invoke","f":"write","value":1,"value":2}"#, 1, "`value` twice");
    refused("0 :invoke :write 3\x1B[0m\n", 1, "colour code");
    refused("0 :invoke :cas [1 2 3]\n", 1, "[expected, new]");
    refused("0 :invoke :cas [1 2]\n0 :ok :cas false\n", 2, "`fail`");
    refused(LOG.replace(":ok     :read", ":okay :read"), 7, "not invoke");
    refused(format!("{JSON_ARRAY}{JSON_ARRAY}"), 8, "follows the end");
    refused(format!("{JSON_LINES}7\n"), 8, "expected a JSON object");
    refused("name,value\nx,1\n", 1, "expected a history");
    refused([JSON_LINES.as_bytes(), b"\xFF\n"].concat(), 8, "not UTF-8");
}

#[test]
fn operations_of_a_process_that_is_no_client_are_not_dropped_in_silence() {
    let history = read(r#"{"process":"c1","type":"invoke","f":"vacuum"}"#).unwrap();
    assert!(history.warnings()[0].contains("not judged"));
}

#[test]
fn deep_nesting_is_refused() {
    for depth in [70, 1_000_000] {
        let nested = "[".repeat(depth) + &"]".repeat(depth);
        refused(
            format!(r#"{{"process":0,"type":"invoke","f":"write","value":{nested}}}"#),
            1,
            "nested",
        );
        refused(format!("{{:process 0 :type :invoke :f :write :value {nested}}}"), 1, "nested");
        refused(format!("0 :invoke :write {nested}\n"), 1, "nested");
        refused(format!("{{:value {}1}}", "#_".repeat(depth)), 1, "nested");
    }
    refused(format!("{{:value {}\"a\"{}}}", "{".repeat(50), " 1}".repeat(50)), 1, "nested");
}

#[test]
fn a_line_that_is_too_long_is_refused_and_a_long_one_is_read() {
    let event = |length| {
        format!(r#"{{"process":9,"type":"invoke","f":"write","value":"{}"}}"#, "a".repeat(length))
    };
    assert!(read(event(2 << 20)).is_ok());
    refused(format!("{JSON_LINES}{}", event(17 << 20)), 8, "longer than 16 MiB");
    let endless = Reader::new().read(std::io::repeat(b'a')).unwrap_err();
    assert!(endless.cause().contains("longer than 16 MiB"));
}

#[test]
fn the_size_limit_counts_unpacked_bytes() {
    let packed = gzip(JSON_LINES.to_owned() + &"\n".repeat(1 << 20));
    assert!(packed.len() < 100_000);
    let error = Reader::new().max_size(100_000).read(&packed[..]).unwrap_err();
    assert!(error.cause().contains("limit of 100000 bytes"), "{error}");
}

/// Holding the text whole would get as far as the limit, and never see the bad line.
#[test]
fn utf16_is_streamed_and_held_to_the_limit() {
    let endless = |start: &str| {
        let blank = std::iter::repeat_n(gzip(utf16(&"\n".repeat(1 << 16), u16::to_le_bytes)), 64);
        [gzip(utf16(start, u16::to_le_bytes))]
            .into_iter()
            .chain(blank)
            .flatten()
            .collect::<Vec<_>>()
    };
    let limited = |start| Reader::new().max_size(1 << 22).read(&endless(start)[..]).unwrap_err();
    assert!(limited(JSON_LINES).cause().contains("over the limit"));
    assert_eq!(limited(&JSON_LINES.replacen("invoke", "ok", 1)).line(), Some(1));
}

#[test]
fn values_under_another_name_are_refused_by_that_name() {
    refused(
        JSON_LINES.replace("value", "val"),
        1,
        "no write has a `value`; this one's other fields: `val`",
    );
    for field in ["result", "got"] {
        let line = format!(r#"{{"process":2,"type":"ok","f":"read","{field}":-2}}"#);
        let start = r#"{"process":2,"type":"invoke","f":"write","value":-2}
                       {"process":2,"type":"ok","f":"write"}
                       {"process":2,"type":"invoke","f":"read"}"#;
        refused(format!("{start}\n{line}\n"), 4, field);
        assert!(read(format!("{start}\n{}\n", line.replace(field, "rounds"))).is_ok());
    }
}

#[test]
fn a_damaged_archive_is_refused() {
    let packed = gzip(JSON_LINES);
    assert!(read(&packed[..packed.len() - 20]).unwrap_err().cause().contains("cannot read"));
}

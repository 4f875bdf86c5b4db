//! Every format, however it was saved, reads as the same history.

use quorate_history::{Event, History, Keys, Outcome, Reader, Version};

use crate::samples::{ALL, JSON_ARRAY, JSON_LINES, outline, read, read_every_way, utf16};

const EXPECTED: [&str; 4] = [
    r#"line 1: write "é 1": Ok "é 1"; process 0, key "x", error -"#,
    r#"line 2: cas [null,-2]: Unknown; process 1, key 7, error "timeout""#,
    r#"line 6: read null: Ok -2; process 2, key 7, error -"#,
    r#"line 3: kill {"n1":["n2"]}"#,
];

#[test]
fn every_format_in_every_encoding_reads_alike() {
    for text in ALL {
        let history = read_every_way(text);
        assert_eq!(outline(&history), EXPECTED, "{text}");
        assert_eq!(history.warnings(), [""; 0], "{text}");
    }
}

/// The reader takes 128 KiB at a time, so padding moves that boundary through every byte.
#[test]
fn nothing_depends_on_where_a_read_of_the_file_ends() {
    for text in ALL.map(|text| text.replace('\n', "\r\n")) {
        for shift in 0..text.len() {
            let history = read(" ".repeat((128 << 10) + 3 - shift) + &text).unwrap();
            assert_eq!(outline(&history), EXPECTED, "{shift} bytes into\n{text}");
        }
    }
    for shift in 0..8 {
        let text = " ".repeat((64 << 10) - 20 - shift)
            + "0 :invoke :write \"\u{1F600}\"\r\n1 :invoke :read nil\r\n";
        let history = read(utf16(&text, u16::to_be_bytes)).unwrap();
        assert_eq!(history.operation(1).unwrap().argument().as_str().unwrap(), "\u{1F600}");
        assert!(history.operation(2).is_some());
    }
}

#[test]
fn events_in_memory_make_the_same_history_as_their_file() {
    let events = JSON_LINES.lines().map(|line| serde_json::from_str::<Event>(line).unwrap());
    assert_eq!(outline(&History::from_events(events).unwrap()), EXPECTED);
}

#[test]
fn a_stored_history_keeps_every_field() {
    let history =
        History::open(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/history.jsonl"))
            .unwrap();
    let [write, cas, revise, read] = [1, 2, 6, 8].map(|line| history.operation(line).unwrap());
    assert_eq!(
        (write.invoked_at(), write.completed_at(), write.completion_line()),
        (Some(1000), Some(3000), Some(3))
    );
    let fields: Vec<_> = write.fields().map(|(name, value)| (name, value.as_json())).collect();
    assert_eq!(fields, [("node", r#""n1""#), ("rounds", "2")]);
    assert_eq!((cas.outcome(), cas.result()), (Outcome::Unknown, None));
    assert!(write.precedes(&read) && !cas.precedes(&read));
    assert_eq!((revise.revises(), revise.changed()), (Some(Version::INITIAL), Some(true)));
    assert_eq!(read.version().unwrap().to_string(), "[1,0]");
    assert_eq!((history.key_count(), history.operation(3).is_none()), (2, true));
}

#[test]
fn events_on_one_line_are_numbered_in_order() {
    let history = read(JSON_ARRAY.replace('\n', "")).unwrap();
    assert_eq!(outline(&history), EXPECTED);
    assert!(history.warnings()[0].contains("Nth event"));
}

#[test]
fn values_are_equal_exactly_when_they_mean_the_same() {
    let value = |json: &str| {
        let history =
            read(format!(r#"{{"process":0,"type":"invoke","f":"write","value":{json}}}"#)).unwrap();
        history.operation(1).unwrap().argument().to_string()
    };
    for (one, other) in [
        ("1", "1.0"),
        ("0", "-0"),
        (r#""/""#, r#""\/""#),
        (r#"{"a":1,"b":[2]}"#, r#"{"b": [ 2 ], "a": 1}"#),
    ] {
        assert_eq!(value(one), value(other));
    }
    let huge = ["[123456789012345678901234567890 ]", "[123456789012345678901234567891 ]"];
    for (one, other) in [
        ("1", r#""1""#),
        ("1", "1.5"),
        ("9007199254740993.0", "9007199254740992"),
        (huge[0], huge[1]),
    ] {
        assert_ne!(value(one), value(other));
    }
}

#[test]
fn pairs_that_may_be_values_are_keys_only_on_request() {
    let text =
        "0 :invoke :write [1 2]\n0 :ok :write [1 2]\n0 :invoke :read nil\n0 :ok :read [3 4]\n";
    let keys = |keys| {
        let history = Reader::new().keys(keys).read(text.as_bytes()).unwrap();
        (history.key_count(), history.warnings().len())
    };
    assert_eq!([Keys::Auto, Keys::Field, Keys::Tuples].map(keys), [(1, 1), (1, 0), (2, 0)]);
}

#[test]
fn a_string_without_quotes_runs_to_the_next_tab() {
    let history = read("0\t:invoke\t:put\tx 0 y\n0\t:info\t:put\tx 0 y\ttimed out\n").unwrap();
    let put = history.operation(1).unwrap();
    assert_eq!(put.argument().as_str().unwrap(), "x 0 y");
    assert_eq!(put.field("error").unwrap().as_str().unwrap(), "timed out");
}

#[test]
fn an_empty_file_is_an_empty_history() {
    for text in ["", "\n\n", "[]", "[\n]\n", "()", "; nothing", "\u{FEFF}"] {
        assert_eq!(read(text).unwrap().operations().len(), 0, "{text:?}");
    }
}

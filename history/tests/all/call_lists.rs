//! Lists of whole operations with their times, as Porcupine's users save them.

use quorate_history::History;

use crate::samples::{read, read_every_way};

fn calls(history: &History) -> Vec<String> {
    let text = |call: quorate_history::Call<'_>| {
        format!("{call:?}").split_once(": ").unwrap().1.to_owned()
    };
    history.operations().map(text).collect()
}

#[test]
fn every_common_spelling_reads_alike_and_goes_by_its_times() {
    for [get, put] in [
        [
            r#"{"ClientId":1,"Input":{"Op":"Get","Key":"a"},"Call":30,"Output":{"Value":"x"},"Return":40}"#,
            r#"{"ClientId":0,"Input":{"Op":"Put","Key":"a","Value":"x"},"Call":10,"Output":{},"Return":20}"#,
        ],
        [
            r#"{"ClientId":0,"Input":{"Op":0,"Key":"a","Value":""},"Call":15e2,"Output":{"Value":"x"},"Return":1600}"#,
            r#"{"ClientId":0,"Input":{"Op":1,"Key":"a","Value":"x"},"Call":10,"Output":{"Value":""},"Return":20}"#,
        ],
        [
            r#"{"client":"b","op":"get","key":"a","value":"x","start_ns":30,"end_ns":40,"status":"ok"}"#,
            r#"{"client":"a","op":"put","key":"a","value":"x","start_ns":10,"end_ns":20,"status":"ok"}"#,
        ],
        [
            r#"{"type":"get","key":"a","output":"x","call_time":"2030-01-01T00:00:03Z","return_time":"2030-01-01T00:00:04Z"}"#,
            r#"{"type":"put","key":"a","input":"x","output":"OK","call_time":"2030-01-01T00:00:01Z","return_time":"2030-01-01T00:00:02Z"}"#,
        ],
    ] {
        for text in [
            format!("[{get},\n{put}]\n"),
            format!("{get}\n{put}\n"),
            format!("{{\"seed\": 7, \"Operations\": [{get},\n{put}], \"valid\": true}}\n"),
            format!("[{get},{put}]"),
        ] {
            let history = read_every_way(&text);
            assert_eq!(calls(&history), [r#"put "x": Ok "x""#, r#"get null: Ok "x""#], "{text}");
            assert!(history.operation(2).unwrap().precedes(&history.operation(1).unwrap()));
            assert_eq!(history.operation(1).unwrap().key().unwrap().as_json(), r#""a""#);
        }
    }
}

#[test]
fn an_operation_counts_as_done_only_if_nothing_says_otherwise() {
    let (put, get) = (r#"{"Op":"put","Value":1}"#, r#"{"Op":"get"}"#);
    let cas = r#"{"Op":"cas","From":1,"To":2}"#;
    for (input, output, ended, expected) in [
        (put, "null", "9223372036854775807", "put 1: Unknown"),
        (put, "null", "-1", "put 1: Unknown"),
        (put, "null", "0", "put 1: Unknown"),
        (put, r#"{"Unknown":true}"#, "9", "put 1: Unknown"),
        (put, r#"{"Err":"ErrMaybe"}"#, "9", "put 1: Unknown"),
        (put, r#"{"Err":"","Ok":false}"#, "9", "put 1: Ok 1"),
        (get, r#"{"Value":0,"Exists":false}"#, "9", "get null: Ok null"),
        (get, r#"{"Value":"","Err":"ErrNoKey"}"#, "9", "get null: Ok null"),
        (get, r#"{"Value":"","Error":"timeout"}"#, "9", "get null: Unknown"),
        (put, r#"{"status":201,"Err":0}"#, "9", "put 1: Ok 1"),
        (put, r#"{"failed":true}"#, "9", "put 1: Unknown"),
        (get, r#"{"Err":"key does not exist"}"#, "9", "get null: Ok null"),
        (get, r#"{"name":1,"status":"x"}"#, "9", r#"get null: Ok {"name":1,"status":"x"}"#),
        (cas, r#""mismatch""#, "9", "cas [1,2]: Unknown"),
        (cas, r#"{"Value":7}"#, "9", "cas [1,2]: Unknown"),
        (cas, r#"{"Did":false}"#, "9", "cas [1,2]: Unknown"),
        (cas, "{}", "9", "cas [1,2]: Ok [1,2]"),
        (cas, r#"{"Ok":true}"#, "9", "cas [1,2]: Ok [1,2]"),
        (cas, r#"{"Ok":false}"#, "9", "cas [1,2]: Fail"),
        (cas, "false", "9", "cas [1,2]: Fail"),
        (cas, r#"{"Ok":false,"Unknown":true}"#, "9", "cas [1,2]: Unknown"),
        (r#"{"Op":2,"Arg1":1,"Arg2":2}"#, "true", "9", "cas [1,2]: Ok [1,2]"),
    ] {
        let text = format!(r#"[{{"Input":{input},"Call":5,"Output":{output},"Return":{ended}}}]"#);
        assert_eq!(calls(&read(&text).unwrap()), [expected], "{text}");
    }
    let with = |ok| format!(r#"{{"Input":{put},"Call":5,"Output":{{"Ok":{ok}}},"Return":9}}"#);
    let history = read(format!("{}\n{}\n", with(false), with(true))).unwrap();
    assert_eq!(calls(&history), ["put 1: Unknown", "put 1: Ok 1"]);
    assert!(history.warnings()[0].starts_with("line 1: where `ok` is false"));
    let odd = read(with(true).replace(r#""Ok":true"#, r#""Status":418"#)).unwrap();
    assert!(odd.warnings()[0].starts_with("line 1: 418 is not known to mean success"));
}

#[test]
fn what_cannot_be_told_is_refused_with_the_fields_found() {
    for (input, words) in [
        (r#"{"Verb":"put","Value":1}"#, "no `op`; the fields found are `Value`, `Verb`"),
        (r#"{"Op":"put","Key":1,"Payload":1}"#, "`Payload`"),
        (r#"{"Op":0,"Value":"x"}"#, "does not fit Porcupine's numbering"),
    ] {
        let error = read(format!(r#"[{{"Input":{input},"Call":5,"Return":9}}]"#)).unwrap_err();
        assert!(error.cause().contains(words), "{error}");
    }
    let error = read(r#"{"op":"put","value":1,"start":5,"stop":9}"#).unwrap_err();
    assert!(error.cause().contains("no `return`") && error.cause().contains("`stop`"), "{error}");
}

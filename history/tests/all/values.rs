//! Unequal values never merge, and equal ones never differ.

use quorate_history::Version;

use crate::samples::read;

fn edn(value: &str) -> String {
    let history = read(format!("{{:process 0 :type :invoke :f :write :key 0 :value {value}}}"));
    history.unwrap().operation(1).unwrap().argument().to_string()
}

fn json(value: &str) -> String {
    let event = format!(r#"{{"process":0,"type":"invoke","f":"write","key":0,"value":{value}}}"#);
    read(event).unwrap().operation(1).unwrap().argument().to_string()
}

/// Within a row all are equal, and no two rows are.
const CLASSES: &[&[&str]] = &[
    &[
        "31", "0x1f", "0X1F", "037", "2r11111", "36rV", "31N", "0x1fN", "62/2", "31.0M", "3.1e1",
        "+31",
    ],
    &["-31", "-0x1f", "-037", "-62/2"],
    &["37"],
    &["\"0x1f\""],
    &["0", "-0", "0.0", "00", "0/5", "0e999999999999999999999", "0M"],
    &["10000000000000000", "1e16", "1.0E16", "1E+16M"],
    &["10000000000000001", "10000000000000001.0", "1.0000000000000001e16M"],
    &["18446744073709551616", "0x10000000000000000", "18446744073709551616N"],
    &["0.5", "1/2", "2/4", "0.50M", "5e-1"],
    &["0.1", "1/10"],
    &["0.10000000000000000001M"],
    &["1e-7", "0.0000001", "1/10000000"],
    &["1/3", "2/6"],
    &["-1/3"],
    &["\"1/3\""],
    &["0.3333333333333333"],
    &["##Inf"],
    &["##-Inf"],
    &["\"##Inf\""],
    &["#:a{:x 1, :_/y 2, :b/z 3}", "{:a/x 1, :y 2, :b/z 3}"],
    &["#:b{:x 1, :_/y 2, :b/z 3}"],
    &["{:x 1}", "^{:doc \"text\"} {:x 1}", "#:a{\"x\" 1}"],
    &["#my.Point{:x 1}"],
    &["#my.Other{:x 1}"],
    &["{1 :a}", "{0x1 :a}"],
    &["{\"1\" :a}"],
    &["{1 :a, \"1\" :b}"],
    &[r#"#"\d+ \"rows\"""#],
    &[r#"#"\d* \"rows\"""#],
    &["#'my/f"],
    &["my/f", ":my/f"],
    &["#<Atom@1: #<Delay 5> -> x>"],
    &["\\newline", "\\u000a", "\\o12", "\"\\n\""],
    &["\"newline\""],
    &["\\u", "\"u\""],
    &["#uuid \"AB-cd\"", "#uuid \"ab-CD\""],
];

#[test]
fn each_value_has_one_spelling_that_no_other_has() {
    let spelt: Vec<String> = CLASSES.iter().map(|class| edn(class[0])).collect();
    for (class, first) in CLASSES.iter().zip(&spelt) {
        assert_eq!(spelt.iter().filter(|other| *other == first).count(), 1, "{first}");
        for value in *class {
            assert_eq!(&edn(value), first, "{value}");
            assert_eq!(&edn(&format!("[{value} 0 1]")), &format!("[{first},0,1]"), "{value}");
            if serde_json::from_str::<&serde_json::value::RawValue>(value).is_ok() {
                assert_eq!(&json(value), first, "{value}");
            }
        }
    }
}

#[test]
fn a_number_that_would_fill_the_memory_is_refused() {
    for number in ["1e1001", "1e-99999999999999999999", &format!("0x{}", "f".repeat(1001))] {
        let error = read(format!("0 :invoke :write {number}\n")).unwrap_err();
        assert!(error.cause().contains("out of range"), "{error}");
    }
}

#[test]
fn large_and_opaque_versions_are_read_and_written_as_themselves() {
    let ascending = [
        "7",
        "[7,18446744073709551615]",
        "9223372036854775807",
        "9223372036854775808",
        "18446744073709551615",
    ];
    let version = |json: &str| {
        let event = format!(
            r#"{{"process":0,"type":"invoke","f":"cvr-write","value":1,"revises":{json}}}"#
        );
        read(event).unwrap().operation(1).unwrap().revises().unwrap()
    };
    for json in ascending.into_iter().chain([r#""W/\"é\u0000\"""#]) {
        assert_eq!(version(json).to_string(), json);
        assert_eq!(serde_json::from_str::<Version>(json).unwrap(), version(json));
    }
    assert!(ascending.map(version).is_sorted_by(|low, high| low < high));
    assert!(version("18446744073709551616") > Version::from(u64::MAX));
    assert_eq!(Version::opaque("a\0").as_opaque().unwrap(), "a\0");
    assert_eq!(version("7").as_opaque(), None);
}

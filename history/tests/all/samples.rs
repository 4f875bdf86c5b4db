//! One history in every format.

use std::io::Write;

use quorate_history::{Error, History, Reader};

pub(crate) const JSON_LINES: &str = r#"{"process":0,"type":"invoke","f":"write","key":"x","value":"é 1"}
{"process":1,"type":"invoke","f":"cas","key":7,"value":[null,-2]}
{"process":"nemesis","type":"info","f":"kill","value":{"n1":["n2"]}}
{"process":0,"type":"ok","f":"write","key":"x","value":"é 1"}
{"process":1,"type":"info","f":"cas","key":7,"value":[null,-2],"error":"timeout"}
{"process":2,"type":"invoke","f":"read","key":7,"value":null}
{"process":2,"type":"ok","f":"read","key":7,"value":-2}
"#;

pub(crate) const JSON_ARRAY: &str = r#"[{"process": 0, "type": "invoke", "f": "write", "value": ["x", "\u00e9 1"]},
 {"process": 1, "type": "invoke", "f": "cas", "value": [7, [null, -2]]},
 {"process": "nemesis", "type": "info", "f": "kill", "value": {"n1": ["n2"]}},
 {"process": 0, "type": "ok", "f": "write", "value": ["x", "é 1"]},
 {"process": 1, "type": "info", "f": "cas", "value": [7, [null, -2]], "error": "timeout"},
 {"process": 2, "type": "invoke", "f": "read", "value": [7, null]},
 {"Process": 2, "Type": "OK", "F": "Read", "Value": [7, -2.0e0]}]
"#;

pub(crate) const EDN_LINES: &str = r#"#jepsen.history.Op{:index 0, :process 0, :type :invoke, :f :write, :value [:x "é 1"]}
#jepsen.history.Op{:index 1, :process 1, :type :invoke, :f :cas, :value [7 [nil -2]]}
#jepsen.history.Op{:index 2, :process :nemesis, :type :info, :f :kill, :value {"n1" #{"n2"}}}
#jepsen.history.Op{:index 3, :process 0, :type :ok, :f :write, :value [:x "\u00e9 1"]}
#jepsen.history.Op{:index 4, :process 1, :type :info, :f :cas, :value [7 [nil -2]], :error :timeout}
#jepsen.history.Op{:index 5, :process 2, :type :invoke, :f :read, :value [7 nil]}
#jepsen.history.Op{:index 6, :process 2, :type :ok, :f :read, :value [7 -2N]}
"#;

pub(crate) const EDN_LIST: &str = r#"({:process 0 :type :invoke :f :write :key "x" :value "é 1"} ; a comment, with {
 {:process 1 :type :invoke :f :cas :key 7 :value (nil -2) :at #inst "2020-01-01" #_ :unused}
 {:process :nemesis :type :info :f :kill :value {:n1 [n2]} :odd [\a \] 1/2 ##Inf #object[a.B 0x1f "s"]]}
 {:process 0 :type :ok :f :write :key "x" :value "é 1"} #_{:process 9}
 {:process 1 :type :info :f :cas :key 7 :value :timed-out :error "timeout"}
 {:process 2 :type :invoke :f :read :key 7}
 {:process 2 :type :ok :f :read :key 7
  :value -2})
"#;

pub(crate) const TEXT: &str = "0\t:invoke\t:write\t[:x \"é 1\"]
1\t:invoke\t:cas\t[7 [nil -2]]
:nemesis\t:info\t:kill\t{\"n1\" #{\"n2\"}}
0\t:ok\t:write\t[:x \"é 1\"]
1\t:info\t:cas\t[7 [nil -2]]\ttimeout
2\t:invoke\t:read\t[7 nil]
2\t:ok\t:read\t[7 -2]
";

pub(crate) const LOG: &str = r#"INFO  jepsen.util - 0   :invoke :write  [:x "é 1"]
2020-01-01 10:00:00,001{GMT}	INFO	[jepsen worker 1] jepsen.util: 1	:invoke	:cas	[7 [nil -2]]
INFO [2020-01-01 10:00:00,002] jepsen nemesis - jepsen.util :nemesis	:info	:kill	{"n1" #{"n2"}}
INFO [2020-01-01 10:00:00,003] jepsen worker 0 - jepsen.print 0	:ok	:write	[:x "é 1"]
INFO  jepsen.util - 1   :info   :cas    :timed-out timeout
INFO  jepsen.util - 2   :invoke :read   [7 nil]
INFO  jepsen.util - 2   :ok     :read   [7 -2]
INFO  jepsen.core - Run complete: writing 2 files
"#;

pub(crate) const ROWS: &str = r#"[0 :invoke :write [:x "é 1"]]
[1 :invoke :cas [7 nil -2]]
[:nemesis :info :kill {"n1" #{"n2"}}]
[0 :ok :write [:x "é 1"]]
[1 :info :cas [7 nil -2] :timeout]
[2 :invoke :read nil]
[2 :ok :read [7 -2]]
"#;

pub(crate) const ALL: [&str; 7] = [JSON_LINES, JSON_ARRAY, EDN_LINES, EDN_LIST, TEXT, LOG, ROWS];

/// `text` in every way that people save it.
pub(crate) fn savings(text: &str) -> Vec<Vec<u8>> {
    let (marked, (head, tail)) =
        (format!("\u{FEFF}{text}"), text.as_bytes().split_at(text.len() / 3));
    vec![
        text.into(),
        marked.clone().into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        format!("{text}\n  \n").into_bytes(),
        utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        gzip(text),
        gzip(utf16(&marked, u16::to_le_bytes)),
        [gzip(head), gzip(tail)].concat(),
    ]
}

/// Reads `text`, and asserts that it reads the same however it is saved.
#[track_caller]
pub(crate) fn read_every_way(text: &str) -> History {
    let clean = read(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    for (saving, bytes) in savings(text).iter().enumerate() {
        let history = read(bytes).unwrap_or_else(|error| panic!("{error} in {saving} of\n{text}"));
        assert_eq!(outline(&history), outline(&clean), "{saving} of\n{text}");
        assert_eq!(history.warnings(), clean.warnings(), "{saving} of\n{text}");
    }
    clean
}

pub(crate) fn read(bytes: impl AsRef<[u8]>) -> Result<History, Error> {
    Reader::new().read(bytes.as_ref())
}

/// What matters of `history`, a line for each operation and each other event.
pub(crate) fn outline(history: &History) -> Vec<String> {
    let calls = history.operations().map(|call| {
        let text = |value: Option<_>| value.map_or("-".to_owned(), |value| format!("{value}"));
        let (key, error) = (text(call.key()), text(call.field("error")));
        format!("{call:?}; process {}, key {key}, error {error}", call.process())
    });
    let others = history
        .other_events()
        .map(|(line, event)| format!("line {line}: {} {}", event.f, event.value));
    calls.chain(others).collect()
}

pub(crate) fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes.as_ref()).unwrap();
    packer.finish().unwrap()
}

pub(crate) fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

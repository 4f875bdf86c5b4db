//! Ordinary files that are not quite Jepsen's own: other names, prefixes, noise and directories.

use quorate_history::{History, Outcome};

use crate::samples::{JSON_LINES, LOG, ROWS, TEXT, gzip, outline, read, read_every_way};

#[track_caller]
fn reads_like(clean: &str, text: &str) {
    assert_eq!(outline(&read_every_way(text)), outline(&read(clean).unwrap()), "{text}");
}

#[test]
fn fields_may_have_other_common_names() {
    for (ours, theirs) in [
        ("process", "client"),
        ("process", "ClientId"),
        ("process", ":process"),
        ("type", "kind"),
        ("f", "op"),
        ("key", "k"),
        ("value", ":value"),
        ("invoke", ":invoke"),
        ("read", ":read"),
    ] {
        reads_like(
            JSON_LINES,
            &JSON_LINES.replace(&format!("\"{ours}\""), &format!("\"{theirs}\"")),
        );
    }
    reads_like(JSON_LINES, &JSON_LINES.replace(":2,", ":\"2\","));
    reads_like(JSON_LINES, &JSON_LINES.replace("\n{", "\n\u{FEFF}{"));
}

#[test]
fn rows_may_be_in_a_list_or_in_json() {
    reads_like(ROWS, &format!("[{ROWS}]"));
    reads_like(ROWS, &format!("({ROWS})"));
    let rows = "[0 :invoke :write 7]\n[0 :ok :write 7]\n[1 :invoke :read]\n";
    reads_like(
        rows,
        "[[0,\"invoke\",\"write\",7],\n[0,\"ok\",\"write\",7],\n[1,\"invoke\",\"read\",null]]",
    );
}

#[test]
fn clients_may_have_names() {
    for text in [
        "{:process 4 :type :invoke :f :read}\n{:process :c2 :type :invoke :f :read}\n{:process :c2 :type :ok :f :read :value 7}\n",
        "4\t:invoke\t:read\tnil\nc2\t:invoke\t:read\tnil\nc2\t:ok\t:read\t7\n",
    ] {
        let history = read_every_way(text);
        let [numbered, named] = [1, 2].map(|line| history.operation(line).unwrap());
        assert_eq!(
            (named.process(), named.process_name(), named.outcome()),
            (5, Some("c2"), Outcome::Ok)
        );
        assert_eq!(numbered.process_name(), None);
    }
    assert_eq!(
        read(":c2 :invoke :update 1\n:c2 :ok :update 1\n:c2 :invoke :read nil\n")
            .unwrap_err()
            .line(),
        Some(1)
    );
    let twice = read(":c2 :invoke :read nil\n:c2 :invoke :read nil\n").unwrap_err();
    assert!(twice.cause().starts_with("process c2 invokes again"), "{twice}");
}

#[test]
fn a_note_from_a_client_is_no_operation_but_an_update_in_doubt_is() {
    let history = read("3 :info :capture nil\n0 :invoke :read nil\n0 :info :note 1\n0 :ok :read 7\n1 :info :write 7\n").unwrap();
    let calls: Vec<_> = history.operations().map(|call| (call.line(), call.outcome())).collect();
    assert_eq!(calls, [(2, Outcome::Ok), (5, Outcome::Unknown)]);
    assert!(history.other_events().len() == 2 && history.warnings()[0].starts_with("line 5"));
}

#[test]
fn the_columns_may_follow_any_prefix() {
    for prefix in [
        "2030-01-02 03:04:05,000{GMT}\tINFO\t[worker 0] jepsen.util: [ 12345 ] ",
        "control_1  | INFO [2030-01-02 03:04:05,000] my.logger - ",
        "[2030-01-02T03:04:05Z]",
        "17\t",
        "17:",
    ] {
        reads_like(TEXT, &TEXT.lines().map(|line| format!("{prefix}{line}\n")).collect::<String>());
    }
    let summary =
        "INFO jepsen.core - {:op {:process 2, :type :ok, :f :read}}\n :type :ok :f :read\n";
    reads_like(LOG, &format!("{LOG}{summary}"));
}

#[test]
fn an_error_may_run_over_several_lines() {
    for error in
        ["\tno leader {\n  term: 3\n3 :retries\n2 ok replies\n}", "\t\n\tat Foo.bar(Foo.java:1)"]
    {
        let text =
            format!("0\t:invoke\t:write\t7\n0\t:info\t:write\t7{error}\n1\t:invoke\t:read\tnil\n");
        assert_eq!(read_every_way(&text).operations().len(), 2, "{text}");
    }
    let damaged = "0\t:invoke\t:write\t7\n0\t:info\t:write\t7\tlate\n1\t:invke\t:read\tnil\n";
    assert_eq!(read(damaged).unwrap_err().line(), Some(3));
}

#[test]
fn bytes_of_another_code_page_stay_apart_and_do_not_stop_the_reading() {
    for clean in [LOG, TEXT] {
        let history = read([clean.as_bytes(), b"fine \xE9\xE3\xA1\n"].concat()).unwrap();
        assert_eq!(outline(&history), outline(&read(clean).unwrap()));
        assert!(history.warnings()[0].contains("not UTF-8"));
    }
    let history = read(b"0 :invoke :write \"\xE9\"\n1 :invoke :write \"\xE8\"\n").unwrap();
    let values: Vec<_> = history.operations().map(|call| call.argument().to_string()).collect();
    assert_eq!(values, ["\"é\"", "\"è\""]);
}

#[test]
fn a_log_without_operations_is_an_empty_history() {
    assert_eq!(read("INFO starting\nINFO 0 invoke write 1\n").unwrap_err().line(), Some(2));
    assert_eq!(
        read_every_way("2030-01-02\tINFO\t[main] jepsen.cli: gave up\n").operations().len(),
        0
    );
}

#[test]
fn a_run_directory_stands_for_the_best_history_in_it() {
    let store = tempfile::tempdir().unwrap();
    let run = store.path().join("test/20300102");
    std::fs::create_dir_all(&run).unwrap();
    let write = |name: &str, bytes: &[u8]| std::fs::write(run.join(name), bytes).unwrap();
    write("test.fressian", b"x");
    assert!(History::open(&run).unwrap_err().cause().contains("binary form"));
    write("history.edn", b"");
    for (name, count) in [("jepsen.log", 1), ("history.txt.gz", 2), ("History.TXT", 3)] {
        let text: String =
            (0..count).map(|n| format!("INFO jepsen.util - {n} :invoke :read nil\n")).collect();
        write(name, &if name.ends_with("gz") { gzip(text) } else { text.into() });
        assert_eq!(History::open(&run).unwrap().operations().len(), count);
    }
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&run, store.path().join("latest")).unwrap();
        assert_eq!(History::open(store.path()).unwrap().operations().len(), 3);
    }
}

//! Saved schedules: they give the same history for good, and a bad one is refused.

use crate::binary::Scratch;

const SCHEDULE: &str = include_str!("../../fixtures/schedule-1.json");
const HISTORY: &str = include_str!("../../fixtures/schedule-1.jsonl");

#[test]
fn a_replay_gives_the_same_history_byte_for_byte_and_check_agrees() {
    let scratch = Scratch::new();
    for backend in ["w1r1", "broken-volatile", "broken-blind-write"] {
        scratch.quorate(&format!("sim --backend {backend} --seed 3 --out {backend}")).exits(1);
        scratch.quorate(&format!("replay {backend}/schedule.json --out {backend}-again")).exits(1);
        for file in ["history.jsonl", "schedule.json"] {
            let [first, again] =
                ["", "-again"].map(|it| scratch.read(&format!("{backend}{it}/{file}")));
            assert_eq!(first, again);
        }
        scratch.quorate(&format!("check {backend}/history.jsonl")).exits(1);
    }
    assert!(scratch.read("broken-volatile/report.html").contains("Propagate"));
}

#[test]
fn a_schedule_of_format_1_gives_the_history_that_it_always_gave() {
    let scratch = Scratch::new();
    scratch.write("schedule.json", SCHEDULE);
    scratch
        .quorate("replay schedule.json --out again")
        .exits(1)
        .says("atomicity")
        .says("round 2 reaches n1 n4 n5, hears n1 n4 n5")
        .says("n5 restarts");
    assert_eq!(scratch.read("again/history.jsonl"), HISTORY);
}

#[test]
fn the_same_steps_are_harmless_to_servers_that_save() {
    let scratch = Scratch::new();
    scratch.write("schedule.json", SCHEDULE.replace("broken-volatile", "vmwabd"));
    scratch.quorate("replay schedule.json").exits(0);
}

#[test]
fn a_schedule_saved_on_windows_reads_like_a_clean_one() {
    let scratch = Scratch::new();
    let text = format!("\u{feff}{}", SCHEDULE.replace('\n', "\r\n").replace("reply", "Reply"));
    scratch.write("s.json", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    scratch.quorate("replay s.json --out again").exits(1);
    assert_eq!(scratch.read("again/history.jsonl"), HISTORY);
}

#[test]
fn a_bad_schedule_is_refused_with_its_line_and_cause() {
    let scratch = Scratch::new();
    for (good, bad, cause) in [
        (r#""format": 1,"#, r#""format": 2, "new": 0,"#, "it is in format 2"),
        ("broken-volatile", "nope", "there is no backend"),
        (r#""coverable""#, r#""nope""#, "there is no workload"),
        ("weak-coverable", "nope", "there is no model"),
        (r#""nodes":5"#, r#""nodes":"five""#, "invalid type"),
        (r#""clients": 3"#, r#""clients": 0"#, "`clients` must be from 1"),
        (r#""seed""#, r#""sed""#, "unknown field `sed`"),
        (r#""do":"request""#, r#""do":"shout""#, "unknown variant `shout`"),
        (r#""do":"request""#, r#""do":"reply""#, "that reply has not been sent"),
        (r#""round":1"#, r#""round":0"#, "that round has not begun"),
        (r#""round":1"#, r#""round":2"#, "that round has not begun"),
        (r#""round":1,"#, "", "missing field `round`"),
        (r#""server":"n1""#, r#""server":"n99""#, "there is no such server"),
        (r#""server":"n1""#, r#""server":"n0""#, "no server's name"),
        (r#""client":0"#, r#""client":9"#, "there is no such client"),
        (r#""op":0"#, r#""op":7"#, "numbered from 0"),
        (r#""do":"restart","#, r#""do":"restart" "#, "expected `,`"),
    ] {
        let line = 1 + SCHEDULE.lines().position(|line| line.contains(good)).expect(good);
        scratch.write("bad.json", SCHEDULE.replacen(good, bad, 1));
        let ended = scratch.quorate("replay bad.json --out never").exits(254);
        ended.says(&format!("bad.json: line {line}: ")).says(cause);
    }
    assert!(!scratch.path("never").exists());
}

#[test]
fn what_is_no_schedule_is_refused() {
    let scratch = Scratch::new();
    scratch.quorate("replay missing.json").exits(254).says("missing.json: cannot read");
    for text in ["", "[]", "7", HISTORY, &SCHEDULE[..SCHEDULE.len() / 2]] {
        scratch.write("bad.json", text);
        scratch.quorate("replay bad.json").exits(254).says("bad.json: line ");
    }
}

//! `quorate replay` of a recipe. The fixture is never edited: recipes of its format must play.

use crate::binary::Scratch;

const RECIPE: &str = include_str!("../../fixtures/recipe-1.toml");

#[test]
fn a_recipe_of_format_1_plays_even_as_windows_saves_it() {
    let scratch = Scratch::new();
    let text = format!("\u{feff}{}", RECIPE.replace('\n', "\r\n"));
    scratch.write("R.TOML", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let ended = scratch.quorate("replay R.TOML --tries 100 --out o").exits(1);
    ended.says("once that is answered, kill every node, and in the same instant heal");
    let events = scratch.json_lines("o/history.jsonl");
    let faults: Vec<_> =
        events.iter().filter(|it| it["process"] == "nemesis").map(|it| &it["f"]).collect();
    assert_eq!(faults, ["delay", "partition", "kill", "heal", "restart", "undelay"]);
}

#[test]
fn a_bad_recipe_is_refused_with_its_line() {
    for (good, bad, cause) in [
        ("format = 1", "format = 2", "r.toml: line 2"),
        ("\"follower\"", "\"n2\"", "r.toml: line 15"),
        ("count = 2", "count = 0", "r.toml: line 16: `count` must be from 1"),
        (", by = 0.02", "", "r.toml: line 14: this fault needs `by`"),
        ("elections = 0.1", "elections = nan", "r.toml: line 19: `elections` must be from 0"),
        ("instead = true", "insted = true", "insted"),
        ("tries = 3", "trys = 3", "r.toml: line 11"),
        ("backend = \"broken-volatile\"", "", "names no store"),
        ("kill-all,", "", "needs a fault that is not among kill,partition,delay"),
    ] {
        let scratch = Scratch::new();
        scratch.write("r.toml", RECIPE.replace(good, bad));
        scratch.quorate("replay r.toml").exits(254).says(cause);
    }
}

#[test]
fn a_schedule_takes_no_flags_of_a_recipe() {
    let scratch = Scratch::new();
    scratch.write("schedule.json", include_str!("../../fixtures/schedule-1.json"));
    scratch.quorate("replay . --tries 2").exits(254).says("a schedule takes only --out");
}

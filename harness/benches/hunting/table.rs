//! The measurements so far, as Markdown.

use std::path::Path;

use anyhow::Result;

use crate::measure::{Measurement, Shrunk};
use crate::{Bug, HUNT_SEEDS};

struct Row<'a> {
    bug: &'a Bug,
    hunts: Vec<Measurement>,
    run: Option<Measurement>,
}

pub(crate) fn print(bugs: &[Bug], results: &Path) -> Result<()> {
    let mut rows = Vec::new();
    for bug in bugs {
        let read = |command, seed| {
            let text = std::fs::read_to_string(bug.file(results, command, seed)).ok();
            text.map(|text| serde_json::from_str::<Measurement>(&text)).transpose()
        };
        let hunts = HUNT_SEEDS.iter().filter_map(|&seed| read("hunt", seed).transpose());
        rows.push(Row { bug, hunts: hunts.collect::<Result<_, _>>()?, run: read("run", 1)? });
    }
    rows.sort_by_key(|row| std::cmp::Reverse(&row.bug.set));
    for set in rows.chunk_by(|a, b| a.bug.set == b.bug.set) {
        println!(
            "\n| {} | `hunt`, s | `run`, s | Faults | Plays that fail | Replays that fail |",
            set[0].bug.set
        );
        println!("|---|---:|---:|---:|---:|---:|");
        set.iter().for_each(print_row);
        println!("\n{}", summary(set));
    }
    Ok(())
}

fn print_row(Row { bug, hunts, run }: &Row<'_>) {
    let time = |it: &Measurement| match (it.caught_s, &it.error) {
        (Some(seconds), _) => format!("{seconds:.1}"),
        (None, Some(_)) => "error".to_owned(),
        (None, None) => "missed".to_owned(),
    };
    let share = |[some, all]: [u32; 2]| format!("{some} of {all}");
    let shrunk = hunts.iter().find_map(|it| it.shrunk.as_ref());
    let shrunk =
        shrunk.map(|it| format!("{} | {} | {}", it.faults, share(it.plays), share(it.replays)));
    println!(
        "| `{}` | {} | {} | {} |",
        bug.name,
        hunts.iter().map(time).collect::<Vec<_>>().join(", "),
        run.as_ref().map(time).unwrap_or_default(),
        shrunk.unwrap_or("| |".to_owned()),
    );
}

fn summary(rows: &[Row<'_>]) -> String {
    let caught = |all: Vec<&Measurement>| {
        format!("{} of {}", all.iter().filter(|it| it.caught_s.is_some()).count(), all.len())
    };
    let hunts = || rows.iter().flat_map(|row| &row.hunts);
    let mut summary = format!(
        "Caught by {} hunts and {} runs.",
        caught(hunts().collect()),
        caught(rows.iter().flat_map(|row| &row.run).collect())
    );

    let log = |it: &Measurement| it.caught_s.unwrap_or(it.limit_s).min(it.limit_s).ln();
    let mean =
        |logs: Vec<f64>| (!logs.is_empty()).then(|| logs.iter().sum::<f64>() / logs.len() as f64);
    let ratio =
        |row: &Row<'_>| Some(log(row.run.as_ref()?) - mean(row.hunts.iter().map(log).collect())?);
    if let Some(ratio) = mean(rows.iter().filter_map(ratio).collect()) {
        let times = ratio.exp();
        summary += &format!(
            " `hunt` is {times:.1} times sooner (geometric mean; a miss counts as the limit)."
        );
    }
    let mut faults: Vec<_> = hunts().filter_map(|it| Some(it.shrunk.as_ref()?.faults)).collect();
    faults.sort();
    if let Some(median) = faults.get(faults.len() / 2) {
        summary += &format!(" The median recipe has {median} faults.");
    }
    let shrunk = || hunts().filter_map(|it| it.shrunk.as_ref());
    let total = |counts: fn(&Shrunk) -> [u32; 2]| {
        let [some, all] = [0, 1].map(|index| shrunk().map(|it| counts(it)[index]).sum::<u32>());
        format!("{some} of {all}")
    };
    let (plays, replays) = (total(|it| it.plays), total(|it| it.replays));
    summary + &format!(" {plays} plays and {replays} replays fail.")
}

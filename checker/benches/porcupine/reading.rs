//! The time from a file to its verdict, beside that of `wc -l`, and how it grows.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use quorate_checker::Verdict;
use quorate_history::Event;

use crate::generate::{Flaw, Shape};
use crate::measure::Timing;
use crate::process;

const TURNS: usize = 21;

pub(crate) fn run() {
    println!("\nreading: one key, unique values, 100 clients, 5% unknown");
    println!(
        "{} and wc -l take {TURNS} turns; each time is the best (the median)",
        process::our_name()
    );
    let titles = ["operations", "format", "file", "wc -l", "verdict", "ratio", "peak memory"];
    print_row(titles.map(String::from));
    let folder = tempfile::tempdir().unwrap();
    let formats = [("JSON Lines", process::json as fn(&Event) -> String), ("EDN", edn)];
    for operations in [10_000, 100_000, 1_000_000] {
        let (clients, values, cas, unknown) = (100, 0, 0.0, 0.05);
        let shape = Shape { operations, clients, values, cas, unknown, flaw: Flaw::None, seed: 1 };
        let paths = formats.map(|(name, _)| folder.path().join(name));
        let sizes = [0, 1].map(|index| process::write(&paths[index], shape, formats[index].1));
        let mut commands = paths.each_ref().map(|path| [count_lines(path), process::ours(path)]);
        let turns: Vec<_> =
            (0..TURNS).map(|_| commands.each_mut().map(|both| both.each_mut().map(time))).collect();
        let per_byte = [0, 1].map(|index| {
            let [(wc, usual_wc), (ours, usual)] = [0, 1].map(|who| {
                let mut times: Vec<_> = turns.iter().map(|turn| turn[index][who]).collect();
                times.sort_unstable();
                (times[0], times[TURNS / 2])
            });
            let memory = process::child(process::OURS_FLAG, &paths[index]).output().unwrap().stdout;
            print_row([
                operations.to_string(),
                formats[index].0.to_owned(),
                format!("{:.1} MB", sizes[index] as f64 / 1e6),
                format!("{wc:.1?} ({usual_wc:.1?})"),
                format!("{ours:.1?} ({usual:.1?})"),
                format!(
                    "{:.1} ({:.1})",
                    ours.div_duration_f64(wc),
                    usual.div_duration_f64(usual_wc)
                ),
                String::from_utf8(memory).unwrap().trim().to_owned(),
            ]);
            ours.as_secs_f64() / sizes[index] as f64
        });
        println!("{:>23}: {:.2} times JSON Lines, byte for byte", "EDN", per_byte[1] / per_byte[0]);
    }
}

fn print_row([operations, format, file, wc, ours, ratio, memory]: [String; 7]) {
    println!("{operations:>11}{format:>12}{file:>10}{wc:>20}{ours:>20}{ratio:>12}{memory:>13}");
}

fn count_lines(path: &Path) -> Command {
    let mut command = Command::new("wc");
    command.arg("-l").arg(path);
    command
}

fn time(command: &mut Command) -> Duration {
    match process::time(command) {
        Timing::Done(time, Verdict::Valid) => time,
        other => panic!("{command:?}: {other}"),
    }
}

/// `event` as Jepsen prints it. Its value is an integer or null.
fn edn(event: &Event) -> String {
    let Event { time, process, kind, f, key, value, .. } = event;
    let (time, process) = (time.unwrap(), serde_json::to_string(process).unwrap());
    let (kind, key) = (format!("{kind:?}").to_lowercase(), key.as_ref().unwrap());
    let (index, value) = (time / 1000 - 1, value.to_string().replace("null", "nil"));
    format!(
        "{{:index {index}, :time {time}, :type :{kind}, :process {process}, :f :{f}, :key {key}, \
         :value {value}}}"
    )
}

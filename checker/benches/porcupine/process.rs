//! Writes history files, and times programs that judge them, from their start to their exit.

use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio, exit};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use quorate_checker::{Model, Verdict, check};
use quorate_history::{Event, History};

use crate::generate::Shape;
use crate::measure::{TIME_LIMIT, Timing, cap_memory};
use crate::peer;

pub(crate) const OURS_FLAG: &str = "--judge-file";
pub(crate) const PEER_FLAG: &str = "--judge-file-by-porcupine";

/// Writes the history of `shape`, a `line` for each event, and returns its size.
pub(crate) fn write(path: &Path, shape: Shape, line: fn(&Event) -> String) -> u64 {
    let mut file = BufWriter::with_capacity(1 << 20, File::create(path).unwrap());
    shape.events().for_each(|event| writeln!(file, "{}", line(&event)).unwrap());
    file.into_inner().unwrap().metadata().unwrap().len()
}

pub(crate) fn json(event: &Event) -> String {
    serde_json::to_string(event).unwrap()
}

/// `quorate check` if `QUORATE` names the binary. Otherwise this program stands in for it.
pub(crate) fn ours(path: &Path) -> Command {
    let Some(binary) = std::env::var_os("QUORATE") else { return child(OURS_FLAG, path) };
    let mut command = Command::new(binary);
    command.arg("check").arg(path);
    command
}

/// What [`ours`] is, for a title.
pub(crate) fn our_name() -> &'static str {
    if std::env::var_os("QUORATE").is_some() { "quorate check" } else { "quorate's crates" }
}

pub(crate) fn child(flag: &str, path: &Path) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.arg(flag).arg(path);
    command
}

/// Runs `command` once. Its exit code is its verdict, as that of `quorate check` is.
pub(crate) fn time(command: &mut Command) -> Timing {
    let (send_output, outputs) = mpsc::channel::<std::process::ChildStdout>();
    let (send_end, ends) = mpsc::channel();
    // The output closes when the child has exited and its memory is freed.
    std::thread::spawn(move || {
        outputs.recv().unwrap().read_to_end(&mut Vec::new()).unwrap();
        send_end.send(())
    });
    let start = Instant::now();
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    send_output.send(child.stdout.take().unwrap()).unwrap();
    if ends.recv_timeout(TIME_LIMIT).is_err() {
        child.kill().unwrap();
        child.wait().unwrap();
        return Timing::OutOfTime;
    }
    match child.wait().unwrap().code() {
        Some(0) => Timing::Done(start.elapsed(), Verdict::Valid),
        Some(1) => Timing::Done(start.elapsed(), Verdict::Invalid),
        Some(2) => Timing::Done(start.elapsed(), Verdict::Unknown),
        Some(code) => panic!("{command:?} exits with {code}"),
        // A failed allocation aborts.
        None => Timing::OutOfMemory,
    }
}

/// The best of as many runs of `command` as start within `window`, up to 20.
pub(crate) fn best(window: Duration, command: &mut Command) -> Timing {
    let (begun, mut best) = (Instant::now(), time(command));
    for _ in 1..20 {
        let Timing::Done(least, _) = &mut best else { break };
        if begun.elapsed() > window {
            break;
        }
        if let Timing::Done(time, _) = time(command) {
            *least = time.min(*least);
        }
    }
    best
}

/// Does what `quorate check` does with a file, and prints the peak memory, which only Linux tells.
pub(crate) fn be_ours(path: &str) -> ! {
    let history = History::open(path).unwrap();
    let verdict = check(&history, Model::try_infer(&history).unwrap()).unwrap().verdict;
    drop(history);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|it| it.strip_prefix("VmHWM:")?.split_whitespace().next());
    let kibibytes = peak.and_then(|peak| peak.parse::<f64>().ok());
    println!("{}", kibibytes.map_or("-".into(), |peak| format!("{:.0} MB", peak * 1024.0 / 1e6)));
    exit(match verdict {
        Verdict::Valid => 0,
        Verdict::Invalid => 1,
        _ => 2,
    })
}

pub(crate) fn be_peer(path: &str) -> ! {
    cap_memory();
    exit(i32::from(!peer::is_valid(path)))
}

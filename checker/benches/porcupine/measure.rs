//! Times a check. Porcupine runs in a child process, where it can be capped and stopped.

use std::fmt;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use quorate_checker::{Checker, Engine, Model, Verdict};
use quorate_history::History;

pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(10);
pub(crate) const PORCUPINE_FLAG: &str = "--be-porcupine";
const MEMORY_LIMIT: u64 = 4 << 30;

pub(crate) enum Timing {
    Done(Duration, Verdict),
    OutOfTime,
    OutOfMemory,
    /// Not run, because a smaller case of the same kind was already too much.
    Skipped,
}

impl fmt::Display for Timing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Timing::Done(time, Verdict::Unknown) => format!("unknown {time:.1?}"),
            Timing::Done(time, _) => format!("{time:.1?}"),
            Timing::OutOfTime => format!("over {TIME_LIMIT:?}"),
            Timing::OutOfMemory => format!("over {} GiB", MEMORY_LIMIT >> 30),
            Timing::Skipped => "-".to_owned(),
        })
    }
}

/// The best of as many runs as start within `window`, up to 50, and the last result.
fn best<T>(window: Duration, mut run: impl FnMut() -> T) -> (Duration, T) {
    let (begun, mut best) = (Instant::now(), Duration::MAX);
    for round in 1.. {
        let start = Instant::now();
        let result = run();
        best = best.min(start.elapsed());
        if round == 50 || begun.elapsed() > window {
            return (best, result);
        }
    }
    unreachable!()
}

fn time(history: &History, checker: &Checker) -> (Duration, Verdict) {
    best(Duration::from_millis(150), || checker.check(history).unwrap().verdict)
}

pub(crate) fn ours(history: &History, model: Model) -> Timing {
    let checker = Checker::new(model).time_limit(TIME_LIMIT).memory_limit(MEMORY_LIMIT as usize);
    let (time, verdict) = time(history, &checker);
    Timing::Done(time, verdict)
}

pub(crate) fn porcupine(case: &str) -> Timing {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([PORCUPINE_FLAG, case]).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().unwrap();
    let (sender, lines) = mpsc::channel();
    let output = BufReader::new(child.stdout.take().unwrap());
    std::thread::spawn(move || {
        output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
    });
    lines.recv().expect("the child makes its history");
    let timing = match lines.recv_timeout(TIME_LIMIT) {
        Ok(line) => {
            let (time, verdict) = serde_json::from_str(&line).unwrap();
            Timing::Done(time, verdict)
        }
        Err(RecvTimeoutError::Timeout) => Timing::OutOfTime,
        Err(RecvTimeoutError::Disconnected) => Timing::OutOfMemory,
    };
    let _ = child.kill();
    child.wait().unwrap();
    timing
}

/// Caps the memory of this process, on Linux.
pub(crate) fn cap_memory() {
    #[cfg(target_os = "linux")]
    {
        use nix::sys::resource::{Resource, setrlimit};
        setrlimit(Resource::RLIMIT_DATA, MEMORY_LIMIT, MEMORY_LIMIT).unwrap();
        setrlimit(Resource::RLIMIT_CORE, 0, 0).unwrap();
    }
}

/// The child's side of [`porcupine`].
pub(crate) fn be_porcupine(history: &History, model: Model) {
    cap_memory();
    println!("ready");
    let timing = time(history, &Checker::new(model).engine(Engine::Porcupine));
    println!("{}", serde_json::to_string(&timing).unwrap());
}

//! The wall clock of one node. Monotonic clocks, and the rest of the machine, are left alone.
//!
//! There are two ways to move it. Patching the vDSO reaches Go as well, and needs nothing installed.
//! libfaketime is for systems that do not allow that, and for users who ask for it.

mod faketime;
mod patches;
mod vdso;

use std::io::{self, ErrorKind};
use std::process::Command;
use std::time::{Duration, Instant};

use procfs::process::Stat;

use self::faketime::Faketime;
use self::patches::Patches;
use super::tree::Tree;
use crate::schedule::Skew;
use crate::supervisor::protocol::ClockReport;

/// `libfaketime`, or the path of that library, to use it in any case.
const CHOICE: &str = "QUORATE_CLOCK";
/// How long a process may be in a state in which it cannot be reached, such as just starting.
const PATIENCE: Duration = Duration::from_secs(3);

pub(crate) struct Clock {
    means: Means,
    state: State,
}

enum Means {
    Patches(Patches),
    Faketime { library: Faketime, is_wrong: bool, since: Instant },
}

enum State {
    Right,
    Wrong(Skew),
    /// It should be wrong, but some process cannot be reached, for this reason.
    Missed(String),
    /// A fork that was under way at the reset may have copied the wrong clock.
    JustReset,
}

impl Clock {
    pub(crate) fn new() -> io::Result<Clock> {
        let means = |library| Means::Faketime { library, is_wrong: false, since: Instant::now() };
        let means = match std::env::var_os(CHOICE).filter(|choice| !choice.is_empty()) {
            Some(name) if name.eq_ignore_ascii_case("libfaketime") => means(Faketime::new(None)?),
            Some(path) => means(Faketime::new(Some(path.into()))?),
            None => Patches::new().map(Means::Patches).or_else(|first| {
                Faketime::new(None).map(means).map_err(|second| {
                    io::Error::other(format!("the vDSO cannot be changed ({first}), and {second}"))
                })
            })?,
        };
        Ok(Clock { means, state: State::Right })
    }

    /// Makes a command of the node ready to be started.
    pub(crate) fn prepare(&self, command: &mut Command) {
        if let Means::Faketime { library, .. } = &self.means {
            library.preload(command);
        }
    }

    /// If some process cannot be reached, this says why and leaves the clock right.
    pub(crate) fn set(&mut self, tree: &mut Tree, skew: Skew) -> io::Result<()> {
        self.state = State::Wrong(skew);
        let set = match &mut self.means {
            Means::Patches(patches) => {
                patches.set(Some(skew));
                patches.spread(tree)
            }
            Means::Faketime { library, is_wrong, since } => {
                (*is_wrong, *since) = (true, Instant::now());
                retry(|| tree.processes().iter().try_for_each(|it| library.check_reach(it)))
                    .and_then(|()| library.set(skew.offset_ms))
            }
        };
        set.inspect_err(|_| drop(self.reset(tree)))
    }

    /// Makes it right again, and says what the node saw.
    pub(crate) fn reset(&mut self, tree: &mut Tree) -> io::Result<ClockReport> {
        let state = std::mem::replace(&mut self.state, State::JustReset);
        let mut report = match &mut self.means {
            Means::Patches(patches) => {
                patches.set(None);
                patches.spread(tree)?;
                patches.report()
            }
            Means::Faketime { library, .. } => {
                if let State::Wrong(skew) = state {
                    library.set(skew.offset_ms)?;
                }
                let readings = library.reading().into_iter().collect();
                library.set(0)?;
                let is_down = tree.processes().is_empty();
                ClockReport { readings, missed: is_down.then(|| "the node was down".to_owned()) }
            }
        };
        if let State::Missed(why) = state {
            report.missed = Some(why);
        }
        Ok(report)
    }

    /// To be called often, and after each spawn: it reaches new processes, and flickers.
    pub(crate) fn tend(&mut self, tree: &mut Tree) {
        let tended = match (&mut self.means, &self.state) {
            (Means::Patches(patches), State::Wrong(_) | State::JustReset) => patches.spread(tree),
            (
                Means::Faketime { library, is_wrong, since },
                &State::Wrong(Skew { offset_ms, flicker_ms: Some(period) }),
            ) if since.elapsed() >= Duration::from_millis(period) => {
                (*is_wrong, *since) = (!*is_wrong, Instant::now());
                library.set(if *is_wrong { offset_ms } else { 0 })
            }
            _ => Ok(()),
        };
        match (tended, &self.state) {
            (_, State::JustReset) => self.state = State::Right,
            (Err(why), _) => self.state = State::Missed(why.to_string()),
            _ => {}
        }
    }
}

/// Tries until it works, or fails in a way that will last.
fn retry(mut attempt: impl FnMut() -> io::Result<()>) -> io::Result<()> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let Err(error) = attempt() else { return Ok(()) };
        let lasts = matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::Unsupported);
        if lasts || Instant::now() > deadline {
            return Err(error);
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn out_of_reach(process: &Stat, why: io::Error) -> io::Error {
    let cause = match why.kind() {
        ErrorKind::PermissionDenied => {
            "it is not dumpable (setuid, file capabilities or prctl) or is another user's"
                .to_owned()
        }
        ErrorKind::ResourceBusy => "it never stops reading the clock".to_owned(),
        _ => why.to_string(),
    };
    let Stat { comm, pid, .. } = process;
    io::Error::new(why.kind(), format!("{comm} ({pid}) is out of reach: {cause}"))
}

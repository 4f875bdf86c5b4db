//! Keeps the clock of every process of a node wrong alike, through their vDSOs.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;
use procfs::process::Stat;

use super::super::tree::Tree;
use super::vdso::Vdso;
use super::{out_of_reach, retry};
use crate::schedule::Skew;
use crate::supervisor::protocol::{ClockReading, ClockReport};

/// A process's id, and what changes when it execs or the id passes to another.
type Program = (i32, u64, u64, u64);

#[derive(Default)]
pub(super) struct Patches {
    skew: Option<Skew>,
    /// Each has the stub, and `skew` in it.
    reached: HashMap<Program, (String, Vdso)>,
    // Since the clock was last set:
    readings: BTreeMap<u32, ClockReading>,
    reached_any: bool,
    static_program: Option<String>,
}

impl Patches {
    /// Fails if this system does not allow them, which a try on a shell shows.
    pub(super) fn new() -> io::Result<Patches> {
        let mut shell = Command::new("/bin/sh").stdin(Stdio::piped()).spawn()?;
        let pid = Pid::from_raw(shell.id().cast_signed());
        let tried = retry(|| {
            kill(pid, Signal::SIGCONT).and(kill(pid, Signal::SIGSTOP))?;
            waitpid(pid, Some(WaitPidFlag::WUNTRACED))?;
            Vdso::of(pid.as_raw())?.install_stub()
        });
        shell.kill().and(shell.wait())?;
        tried.map(|()| Patches::default())
    }

    pub(super) fn set(&mut self, skew: Option<Skew>) {
        self.note_readings();
        self.skew = skew;
        // One that cannot be written to has ended.
        self.reached.retain(|_, (_, vdso)| vdso.set(skew).is_ok());
    }

    /// Reaches the processes that are new since the last call.
    pub(super) fn spread(&mut self, tree: &mut Tree) -> io::Result<()> {
        let all_have_stubs = self.adopt(tree.processes());
        self.note_readings();
        if all_have_stubs || self.skew.is_none() {
            return Ok(());
        }
        if tree.is_stopped() {
            // A thread that is in the way stays there until the pause ends, and reads no clock.
            let _ = install_stubs(tree.processes());
        } else {
            retry(|| {
                let installed = tree.stop().and_then(|_| install_stubs(tree.processes()));
                self.adopt(tree.processes());
                tree.resume().and(installed)
            })?;
        }
        self.adopt(tree.processes());
        Ok(())
    }

    /// What the node has seen since the last report.
    pub(super) fn report(&mut self) -> ClockReport {
        let readings: Vec<_> = std::mem::take(&mut self.readings).into_values().collect();
        let missed = match (std::mem::take(&mut self.reached_any), self.static_program.take()) {
            (false, _) => Some("no process of the node was running".to_owned()),
            (true, Some(name)) if readings.is_empty() => Some(format!(
                "{name} was not seen to read the clock, and as a static program it may ask the \
                 kernel directly, which cannot be changed"
            )),
            _ => None,
        };
        ClockReport { readings, missed }
    }

    /// Gives the skew to each process that has a stub, and says whether all have one.
    fn adopt(&mut self, processes: &[Stat]) -> bool {
        let (mut before, mut all) = (std::mem::take(&mut self.reached), true);
        for process in processes {
            let program = (process.pid, process.starttime, process.startcode, process.startstack);
            let known = before.remove(&program).filter(|(_, vdso)| vdso.has_stub());
            let found = known.or_else(|| {
                let vdso = Vdso::of(process.pid).ok().filter(Vdso::has_stub)?;
                vdso.set(self.skew).ok().map(|()| (process.comm.clone(), vdso))
            });
            all &= found.is_some();
            self.reached.extend(found.map(|found| (program, found)));
        }
        all
    }

    fn note_readings(&mut self) {
        for (&(pid, ..), (name, vdso)) in self.reached.iter().filter(|_| self.skew.is_some()) {
            self.reached_any = true;
            if let Some(unix_ns) = vdso.reading() {
                let pid = pid.cast_unsigned();
                self.readings.insert(pid, ClockReading { pid, name: name.clone(), unix_ns });
            } else if self.static_program.is_none() && vdso.is_static() {
                self.static_program = Some(name.clone());
            }
        }
    }
}

/// Parents come first and a failure ends it, since the child of a `vfork` shares their memory.
fn install_stubs(stopped: &[Stat]) -> io::Result<()> {
    stopped.iter().try_for_each(|process| {
        let install = |vdso: Vdso| if vdso.has_stub() { Ok(()) } else { vdso.install_stub() };
        Vdso::of(process.pid).and_then(install).map_err(|why| out_of_reach(process, why))
    })
}

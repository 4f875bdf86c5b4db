//! Finds the processes that descend from this one.

use std::collections::HashMap;
use std::os::unix::fs::DirEntryExt;

use procfs::process::{Process, Stat};

pub(super) struct Descendants {
    this: Stat,
    /// Processes older than this one, which need not be read again. Each has the inode of its
    /// directory in `/proc`, which changes if its id passes to a new process.
    older: HashMap<i32, u64>,
}

impl Descendants {
    pub(super) fn of_this_process() -> Option<Descendants> {
        let this = Process::myself().ok()?.stat().ok()?;
        // The `/proc` of another PID namespace would name strangers.
        let is_ours = this.pid.cast_unsigned() == std::process::id();
        is_ours.then(|| Descendants { this, older: HashMap::new() })
    }

    /// Every descendant, each after its parent. Those that are dead but not reaped are among them.
    pub(super) fn list(&mut self) -> Vec<Stat> {
        let newer = self.newer();
        let mut children = HashMap::<_, Vec<_>>::new();
        for process in newer.values() {
            // If its parent ended while `/proc` was being read, it has another by now.
            let seen = newer.contains_key(&process.ppid) || self.older.contains_key(&process.ppid);
            let Some(process) = (if seen { Some(process.clone()) } else { stat(process.pid) })
            else {
                continue;
            };
            children.entry(process.ppid).or_default().push(process);
        }
        let mut found = children.remove(&self.this.pid).unwrap_or_default();
        let mut next = 0;
        while let Some(parent) = found.get(next) {
            found.extend(children.remove(&parent.pid).unwrap_or_default());
            next += 1;
        }
        found
    }

    fn newer(&mut self) -> HashMap<i32, Stat> {
        let (mut newer, were_older) = (HashMap::new(), std::mem::take(&mut self.older));
        for entry in std::fs::read_dir("/proc").into_iter().flatten().flatten() {
            let Ok(pid) = entry.file_name().to_string_lossy().parse() else { continue };
            if were_older.get(&pid) != Some(&entry.ino()) {
                let Some(process) = stat(pid) else { continue };
                if process.starttime >= self.this.starttime {
                    newer.insert(pid, process);
                    continue;
                }
            }
            self.older.insert(pid, entry.ino());
        }
        newer
    }
}

fn stat(pid: i32) -> Option<Stat> {
    Process::new(pid).ok()?.stat().ok()
}

/// A process whose first thread has ended looks like a zombie, though its others may run.
pub(super) fn is_alive(stat: &Stat) -> bool {
    !matches!(stat.state, 'Z' | 'X') || stat.num_threads > 1
}

/// A thread that has yet to obey a SIGSTOP, if there is one.
///
/// One that waits in the kernel (`D`) will obey before it runs again. It cannot be waited for: the
/// parent of a stopped `vfork` child stays so until the child goes on.
pub(super) fn running_thread(pid: i32) -> Option<i32> {
    let threads = Process::new(pid).and_then(|process| process.tasks());
    let mut threads = threads.into_iter().flatten().filter_map(|it| it.ok()?.stat().ok());
    threads.find(|thread| matches!(thread.state, 'R' | 'S')).map(|thread| thread.pid)
}

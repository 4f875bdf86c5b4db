//! Wall time, and CPU time, which other work on the machine disturbs far less.

use std::fmt;
use std::time::{Duration, Instant};

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct Times {
    pub(crate) wall: Duration,
    /// In the program and in the kernel, over all threads. Only Linux tells; elsewhere it is `wall`.
    pub(crate) cpu: Duration,
}

impl Times {
    /// The times of one of `rounds` runs, and what the last returned.
    pub(crate) fn of<T>(rounds: u32, mut run: impl FnMut() -> T) -> (Times, T) {
        let (begun, used) = (Instant::now(), cpu_time());
        (1..rounds).for_each(|_| drop(run()));
        let result = run();
        let wall = begun.elapsed();
        let cpu = cpu_time().zip(used).map_or(wall, |(now, before)| now - before);
        (Times { wall: wall / rounds, cpu: cpu / rounds }, result)
    }

    pub(crate) fn least(self, other: Times) -> Times {
        Times { wall: self.wall.min(other.wall), cpu: self.cpu.min(other.cpu) }
    }

    /// How many times as long as `other` these are.
    pub(crate) fn ratios(self, other: Times) -> [f64; 2] {
        [self.wall.div_duration_f64(other.wall), self.cpu.div_duration_f64(other.cpu)]
    }
}

impl fmt::Display for Times {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{:.2?} ({:.2?})", self.wall, self.cpu))
    }
}

#[cfg(target_os = "linux")]
fn cpu_time() -> Option<Duration> {
    use nix::sys::resource::{UsageWho, getrusage};
    use nix::sys::time::TimeValLike;
    let usage = getrusage(UsageWho::RUSAGE_SELF).ok()?;
    let microseconds = (usage.user_time() + usage.system_time()).num_microseconds();
    Some(Duration::from_micros(microseconds.try_into().ok()?))
}

#[cfg(not(target_os = "linux"))]
fn cpu_time() -> Option<Duration> {
    None
}

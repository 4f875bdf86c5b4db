//! How many clusters to keep busy. A trial mostly waits for timeouts, so a core can serve several;
//! but on a full machine faults miss their moments.

use std::time::{Duration, Instant};

/// A store that starts this soon is light enough for two clusters on each core.
const QUICK_START: Duration = Duration::from_millis(1500);
const MOST_AT_FIRST: usize = 8;
const MOST_FOR_A_CORE: usize = 6;
const MOST: usize = 32;
/// Another cluster is added only while this share of the memory is free.
const FREE_MEMORY: f64 = 0.3;

pub(super) struct Capacity {
    jobs: usize,
    most: usize,
    /// When the load was last looked at, and the processors' busy and idle ticks by then.
    /// `None` while there is no work for every job.
    sampled: Option<(Instant, [u64; 2])>,
}

impl Capacity {
    /// Exactly `jobs` if that is given. A cluster and its first trial took `start`.
    pub(super) fn new(jobs: Option<usize>, start: Duration) -> Capacity {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Capacity {
            jobs: jobs
                .unwrap_or((cores * if start < QUICK_START { 2 } else { 1 }).min(MOST_AT_FIRST)),
            most: jobs.unwrap_or((cores * MOST_FOR_A_CORE).min(MOST)),
            sampled: None,
        }
    }

    pub(super) fn start_growing(&mut self) {
        self.sampled = ticks().map(|ticks| (Instant::now(), ticks));
    }

    /// `window` must be long enough to hold a cluster's busy spells as well as its idle ones.
    pub(super) fn jobs(&mut self, window: Duration) -> usize {
        if self.jobs < self.most
            && let Some((_, before)) = self.sampled.filter(|it| it.0.elapsed() > window)
        {
            self.start_growing();
            let now = self.sampled.map_or(before, |it| it.1);
            let [busy, idle] = [0, 1].map(|it| now[it].saturating_sub(before[it]));
            if has_memory() {
                self.jobs = grown(self.jobs, busy, idle).min(self.most);
            }
        }
        self.jobs
    }
}

/// As many jobs as would leave a quarter of the processors' time idle, but twice as many at most.
fn grown(jobs: usize, busy: u64, idle: u64) -> usize {
    let fit = jobs as u64 * 3 * (busy + idle) / (4 * busy.max(1));
    (fit as usize).clamp(jobs, 2 * jobs)
}

/// `None` on a system without `/proc`, where the number of jobs then stays as it began.
fn ticks() -> Option<[u64; 2]> {
    let stat = std::fs::read_to_string("/proc/stat").ok()?;
    let fields = stat.lines().next()?.split_whitespace().skip(1).take(8);
    let fields: Vec<u64> = fields.map(|field| field.parse().ok()).collect::<Option<_>>()?;
    // Waiting for a disk is idle too, and work that is niced gives way to ours.
    let idle = fields.get(3)? + fields.get(4)? + if is_niced()? { 0 } else { *fields.get(1)? };
    Some([fields.iter().sum::<u64>() - idle, idle])
}

fn is_niced() -> Option<bool> {
    let stat = std::fs::read_to_string("/proc/self/stat").ok()?;
    let nice: i32 = stat.rsplit(')').next()?.split_whitespace().nth(16)?.parse().ok()?;
    Some(nice > 0)
}

fn has_memory() -> bool {
    let info = std::fs::read_to_string("/proc/meminfo").unwrap_or_default();
    let amount = |name| {
        let line = info.lines().find_map(|line| line.strip_prefix(name))?;
        line.split_whitespace().next()?.parse::<f64>().ok()
    };
    amount("MemAvailable:")
        .zip(amount("MemTotal:"))
        .is_some_and(|(free, all)| free > FREE_MEMORY * all)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_is_added_only_if_it_would_fit() {
        assert_eq!([grown(2, 40, 60), grown(2, 60, 40), grown(6, 60, 40)], [3, 2, 7]);
        assert_eq!([grown(4, 0, 100), grown(4, 100, 0)], [8, 4]);
    }

    #[test]
    fn a_number_that_was_given_stays() {
        let mut capacity = Capacity::new(Some(3), Duration::ZERO);
        capacity.start_growing();
        assert_eq!(capacity.jobs(Duration::ZERO), 3);
    }
}

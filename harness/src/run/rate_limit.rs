//! Holds a client to its rate without spreading its operations thin.
//!
//! Evenly spaced operations would seldom overlap or follow closely on one another, and that is
//! where the bugs show. So all clients share one timer, and issue a short burst at each tick.

use std::time::Duration;

use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at};

const LONGEST_BURST: f64 = 4.0;
/// Bursts shrink until there are this many ticks a second, so that brief faults still meet load.
const LEAST_TICKS: f64 = 7.0;

pub(super) struct RateLimit {
    interval: Interval,
    burst: u32,
    left: u32,
}

impl RateLimit {
    /// For a client that may issue `rate` operations a second, which must be more than 0.
    pub(super) fn new(began: Instant, rate: f64) -> Self {
        let burst = (rate / LEAST_TICKS).clamp(1.0, LONGEST_BURST).floor();
        let mut interval = interval_at(began, Duration::from_secs_f64(burst / rate));
        interval.set_missed_tick_behavior(MissedTickBehavior::Skip);
        RateLimit { interval, burst: burst as u32, left: 0 }
    }

    /// Waits until the client may issue its next operation.
    pub(super) async fn wait(&mut self) {
        if self.left == 0 {
            self.interval.tick().await;
            self.left = self.burst;
        }
        self.left -= 1;
    }
}

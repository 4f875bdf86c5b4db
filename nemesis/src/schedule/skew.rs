//! A wrong clock as data.

use std::ops::Range;
use std::time::Duration;

use rand::Rng;
use serde::{Deserialize, Serialize};

/// How far a clock jumps, as a power of two of the pace: from a quarter of it to some 250 times.
const SIZE: Range<f64> = -2.0..8.0;
const FLICKER_MS: Range<u64> = 5..100;

/// How a node's wall clock is wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Skew {
    /// How far ahead it is, or behind if this is negative.
    pub offset_ms: i64,
    /// If it flickers, how long it stays wrong, and then right, each time.
    #[serde(default)]
    pub flicker_ms: Option<u64>,
}

impl Skew {
    /// A jump forward or back, which one time in three flickers.
    pub fn random(rng: &mut impl Rng, pace: Duration) -> Skew {
        let size = pace.mul_f64(rng.random_range(SIZE).exp2()).as_millis().max(1) as i64;
        Skew {
            offset_ms: if rng.random_bool(0.5) { size } else { -size },
            flicker_ms: rng.random_ratio(1, 3).then(|| rng.random_range(FLICKER_MS)),
        }
    }
}

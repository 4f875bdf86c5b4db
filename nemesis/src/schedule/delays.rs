//! Slow links as data.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Serialize, Serializer};

use crate::topology::Link;

/// How late each slow link delivers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Delays(BTreeMap<Link, Duration>);

impl Delays {
    /// How late `link` delivers: zero unless it is slow.
    pub fn on(&self, link: Link) -> Duration {
        self.0.get(&link).copied().unwrap_or_default()
    }
}

impl FromIterator<(Link, Duration)> for Delays {
    fn from_iter<I: IntoIterator<Item = (Link, Duration)>>(delays: I) -> Self {
        Delays(delays.into_iter().collect())
    }
}

impl Serialize for Delays {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|(link, delay)| {
            serde_json::json!({"from": link.from, "to": link.to, "ms": delay.as_millis() as u64})
        }))
    }
}

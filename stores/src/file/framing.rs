//! Replies that end where their connection does, and so may have been cut short.
//!
//! Such a reply has no `Content-Length` and no chunks. If its sender dies half way, what has
//! arrived looks whole: an empty body seems to hold no value, and 12 may be the start of 123.

use std::collections::{BTreeSet, HashMap};
use std::time::Instant;

use parking_lot::Mutex;
use quorate_history::{Failure, Response, Value};
use reqwest::StatusCode;

use super::reply::Reply;

/// An empty body is how a store always answers, if its first so many replies of a kind had none.
const HABIT: u8 = 8;

/// What a cluster's clients know that tells a whole reply from one that was cut short.
#[derive(Default)]
pub(super) struct Framing {
    kills: Mutex<Kills>,
    /// For each operation and status, how many replies were empty before any was not.
    empty_replies: Mutex<HashMap<(&'static str, StatusCode), Option<u8>>>,
    /// The numbers that each key may hold, if a read's whole body is the value.
    numbers: Mutex<HashMap<String, BTreeSet<u64>>>,
}

/// The kills of nodes, of which several may be under way at once.
#[derive(Clone, Copy, Default)]
struct Kills {
    under_way: usize,
    last_ended: Option<Instant>,
}

pub(super) struct Killing<'a>(&'a Framing);

impl Drop for Killing<'_> {
    fn drop(&mut self) {
        let mut kills = self.0.kills.lock();
        *kills = Kills { under_way: kills.under_way - 1, last_ended: Some(Instant::now()) };
    }
}

impl Framing {
    /// Doubts the replies to all requests that overlap the life of the result.
    pub(super) fn killing(&self) -> Killing<'_> {
        self.kills.lock().under_way += 1;
        Killing(self)
    }

    /// Whether the body of `reply`, to an `operation` that was `sent` then, may lack its end.
    pub(super) fn doubts(&self, operation: &'static str, reply: &Reply, sent: Instant) -> bool {
        let Kills { under_way, last_ended } = *self.kills.lock();
        let killed = under_way > 0 || last_ended.is_some_and(|at| at >= sent);
        if killed && !reply.is_whole {
            return true;
        }
        let empty = !reply.is_whole && reply.is_empty();
        let mut counts = self.empty_replies.lock();
        let count = counts.entry((operation, reply.status)).or_insert(Some(0));
        if *count != Some(HABIT) {
            *count = count.filter(|_| empty).map(|count| count + 1);
        }
        if empty { *count != Some(HABIT) } else { reply.stops_inside_json() }
    }

    /// Notes that `key` may hold `value` from now on, or that it certainly never did.
    pub(super) fn may_hold(&self, key: &str, value: &Value, may: bool) {
        let Ok(number) = value.as_json().parse() else { return };
        let mut numbers = self.numbers.lock();
        let numbers = numbers.entry(key.to_owned()).or_default();
        _ = if may { numbers.insert(number) } else { numbers.remove(&number) };
    }

    /// Makes a read unknown if the number that it found is the start of another that `key` may hold.
    pub(super) fn check_number(&self, key: &str, read: Response) -> Result<Response, Failure> {
        let Ok(found @ 1..) = read.value.as_json().parse::<u64>() else { return Ok(read) };
        let numbers = self.numbers.lock();
        let longer = (1..20).map(|digits| 10_u64.pow(digits)).find_map(|scale| {
            let least = found.checked_mul(scale)?;
            numbers.get(key)?.range(least..=least.saturating_add(scale - 1)).next()
        });
        match longer {
            None => Ok(read),
            Some(longer) => Err(Failure::Unknown(format!(
                "the reply has no Content-Length, so {found} may be the start of {longer}"
            ))),
        }
    }
}

#[cfg(test)]
mod tests {
    use reqwest::header::HeaderMap;

    use super::*;

    fn unframed(body: &str) -> Reply {
        Reply::new(StatusCode::OK, HeaderMap::new(), body.as_bytes())
    }

    #[test]
    fn a_reply_that_overlaps_a_kill_is_doubted_unless_it_shows_its_own_end() {
        let (framing, before) = (Framing::default(), Instant::now());
        assert!(!framing.doubts("read", &unframed("12"), before));
        let killing = framing.killing();
        assert!(framing.doubts("read", &unframed("12"), Instant::now()));
        drop(killing);
        assert!(framing.doubts("read", &unframed("not the lea"), before));
        assert!(!framing.doubts("read", &unframed(r#"{"value": 12}"#), before));
        assert!(!framing.doubts("read", &unframed("12\n"), before));
        let later = Instant::now() + std::time::Duration::from_millis(1);
        assert!(!framing.doubts("read", &unframed("12"), later));
    }

    #[test]
    fn an_empty_body_is_believed_only_of_a_store_that_has_always_answered_so() {
        let (framing, now) = (Framing::default(), Instant::now());
        let believes = |operation, body| !framing.doubts(operation, &unframed(body), now);
        assert_eq!((0..20).position(|_| believes("write", "")), Some(usize::from(HABIT) - 1));
        assert!(believes("read", "12"));
        assert!(!(0..20).any(|_| believes("read", "")));
        assert!(!believes("write", r#"{"error": "#));
    }

    #[test]
    fn a_number_is_doubted_only_while_its_key_may_hold_one_that_starts_with_it() {
        let framing = Framing::default();
        let believes = |key, n: u64| framing.check_number(key, Response::new(n.into())).is_ok();
        framing.may_hold("a", &1299.into(), true);
        assert!(!believes("a", 1) && !believes("a", 12) && !believes("a", 129));
        assert!(believes("a", 1299) && believes("a", 13) && believes("a", u64::MAX));
        assert!(believes("b", 12));
        framing.may_hold("a", &1299.into(), false);
        assert!(believes("a", 12));
    }
}

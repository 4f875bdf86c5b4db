//! The stores that need no file.

mod etcd;
mod redis;
mod zookeeper;

use anyhow::Result;
use quorate_backends::registry::Wishes;

use super::maelstrom;
use super::outline::options;
use crate::run::system::Subject;

/// Each name, and its line in `quorate list`.
pub(crate) const BUILTINS: &[(&str, &str)] = &[
    ("etcd", "three etcd members; --option reads=linearizable or serializable"),
    ("redis", "one Redis server that syncs every write to disk"),
    ("redis-sentinel", "a Redis primary and two replicas, each beside a sentinel; loses writes"),
    ("zookeeper", "three ZooKeeper servers; --option reads=sync or local"),
    ("maelstrom", "three nodes of a Maelstrom lin-kv program; --option bin=PATH"),
];

/// The store called `name`, if there is one.
pub(crate) fn builtin(name: &str, wishes: &Wishes) -> Option<Result<Box<dyn Subject>>> {
    Some(match name.to_lowercase().as_str() {
        "etcd" => etcd::subject(wishes),
        "redis" => redis::single(wishes),
        "redis-sentinel" => redis::sentinel(wishes),
        "zookeeper" => zookeeper::subject(wishes),
        "maelstrom" => maelstrom::from_option(wishes),
        _ => return None,
    })
}

/// Whether `--option reads` chose the `weak` kind over the default, `strong`.
fn weak_reads(store: &str, [strong, weak]: [&str; 2], wishes: &Wishes) -> Result<bool> {
    match options(store, [("reads", strong)], wishes)?["reads"].to_lowercase() {
        reads if reads == strong || reads == weak => Ok(reads == weak),
        reads => Err(bad_input!("{store}'s reads are {strong} or {weak}, not {reads:?}")),
    }
}

//! The stores that `--backend` can name. Each has a folder with its start-up and its client.

mod etcd;
mod redis;
mod zookeeper;

use quorate_backends::registry::{BACKENDS, Backend, ClusterConfig};
use quorate_history::Error;

use crate::cluster::Definition;
use crate::{maelstrom, own_nodes};

type Define = fn(&ClusterConfig) -> Result<Definition, Error>;

/// Each store's name, its line in `quorate list`, and the function that defines it.
pub const BUILTINS: &[(&str, &str, Define)] = &[
    ("etcd", "three etcd members; --option reads=linearizable or serializable", etcd::define),
    ("redis", "one Redis server; --option appendfsync=always, everysec or no", redis::single),
    (
        "redis-sentinel",
        "a Redis primary and two replicas, each beside a sentinel; loses writes",
        redis::sentinel,
    ),
    (
        "zookeeper",
        "three ZooKeeper servers; --option reads=sync, local or quorum",
        zookeeper::define,
    ),
    ("maelstrom", "three nodes of a Maelstrom lin-kv program; --option bin=PATH", maelstrom::named),
];

/// A store, an option, and what a hunt sets it to unless it is given. A hunt stops at its first
/// violation, which should not be one that the store's manual admits to.
pub const HUNT_OPTIONS: &[(&str, &str, &str)] = &[("zookeeper", "reads", "quorum")];

/// The built-in store or the protocol of ours that is called `name`.
pub fn named(name: &str, config: &ClusterConfig) -> Result<Definition, Error> {
    if let Some((.., define)) = BUILTINS.iter().find(|store| store.0.eq_ignore_ascii_case(name)) {
        return define(config);
    }
    let Ok(backend) = Backend::named(name) else {
        let ours = BACKENDS.iter().map(|backend| backend.name);
        let names: Vec<_> = ours.chain(BUILTINS.iter().map(|&(name, ..)| name)).collect();
        refuse!("there is no backend {name:?}; choose one of {}", names.join(", "));
    };
    own_nodes::define(backend, config).map_err(|error| Error::new(error.to_string()))
}

//! The flags that several commands share, read and written back.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use quorate_backends::registry::ClusterConfig;
pub(crate) use quorate_stores::input::parse_duration;
use quorate_stores::{Definition, HostList};

use crate::exit;

/// The shape of a cluster, for `run`, `hunt`, `sim` and `node`.
#[derive(clap::Args, Clone, Debug, Default)]
pub(crate) struct ClusterArgs {
    /// Servers, S [default: what suits the backend]
    #[arg(long, value_name = "S")]
    pub(crate) nodes: Option<usize>,
    /// Servers that may be faulty at once, t [default: what suits the backend]
    #[arg(long, value_name = "T")]
    pub(crate) faults: Option<usize>,
    /// Clients that write, W
    #[arg(long, value_name = "W")]
    pub(crate) writers: Option<usize>,
    /// Clients that read, R
    #[arg(long, value_name = "R")]
    pub(crate) readers: Option<usize>,
    /// The quorum system, for backends that take one; `quorate list` shows the forms
    #[arg(long, value_name = "SYSTEM")]
    pub(crate) quorums: Option<String>,
    /// Run even with settings for which the backend promises nothing
    #[arg(long)]
    pub(crate) beyond_bounds: bool,
    /// One of the backend's own settings; may be repeated
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = parse_option)]
    pub(crate) options: Vec<(String, String)>,
}

impl ClusterArgs {
    pub(crate) fn config(&self) -> ClusterConfig {
        let mut config = ClusterConfig::default();
        config.nodes = self.nodes;
        config.faults = self.faults;
        config.writers = self.writers;
        config.readers = self.readers;
        config.quorums = self.quorums.clone();
        config.beyond_bounds = self.beyond_bounds;
        config.options = self.options.iter().cloned().collect();
        config
    }
}

/// Where the nodes run, for `run`, `hunt` and `replay`.
#[derive(clap::Args, Clone, Debug, Default, PartialEq)]
pub(crate) struct HostArgs {
    /// Run the nodes on these machines, in turn [default: on this one]
    #[arg(long, value_name = "A,B,C")]
    hosts: Option<String>,
    /// The command that runs a command on {host} [default: ssh {host}]
    #[arg(long, value_name = "COMMAND", requires = "hosts")]
    via: Option<String>,
}

impl HostArgs {
    pub(crate) fn place(&self, store: Definition) -> anyhow::Result<Definition> {
        let Some(hosts) = &self.hosts else { return Ok(store) };
        let hosts = HostList::parse(hosts, self.via.as_deref());
        hosts.and_then(|hosts| store.on_hosts(hosts)).map_err(exit::bad_input)
    }
}

/// What `run` and `hunt` test.
#[derive(clap::Args)]
pub(crate) struct StoreArgs {
    /// One of our protocols or a built-in store; see `quorate list`
    #[arg(long, default_value = "vmwabd", value_name = "NAME")]
    pub(crate) backend: String,
    /// A file that describes a store of your own
    #[arg(long, value_name = "FILE.toml", conflicts_with = "backend")]
    store: Option<PathBuf>,
}

impl StoreArgs {
    pub(crate) fn define(&self, shape: &ClusterArgs) -> anyhow::Result<Definition> {
        define_store(&self.backend, self.store.as_deref(), shape)
    }
}

/// The store in `file` if there is one, or else the `backend`.
pub(crate) fn define_store(
    backend: &str,
    file: Option<&Path>,
    shape: &ClusterArgs,
) -> anyhow::Result<Definition> {
    let store = match file {
        Some(file) => quorate_stores::from_file(file, &shape.config()),
        None => quorate_stores::named(backend, &shape.config()),
    };
    store.map_err(exit::bad_input)
}

/// One of several parts of a suite or a hunt, counted from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

pub(crate) fn parse_shard(text: &str) -> Result<Shard, &'static str> {
    let number = |text: &str| text.trim().parse().ok();
    let parts = text.split_once('/').and_then(|(index, count)| number(index).zip(number(count)));
    match parts {
        Some((index, count)) if (1..=count).contains(&index) => Ok(Shard { index, count }),
        _ => Err("write I/N with I from 1 to N, such as 2/4"),
    }
}

/// `quorate` and `args` as one line that a shell reads back word for word.
pub(crate) fn command_line(args: &[String]) -> String {
    let words = std::iter::once("quorate").chain(args.iter().map(String::as_str));
    let plain = |c: char| c.is_ascii_alphanumeric() || "-_=,.:/".contains(c);
    let quoted = words.map(|word| match shlex::try_quote(word) {
        Ok(quoted) if word.is_empty() || !word.chars().all(plain) => quoted,
        _ => word.into(),
    });
    quoted.collect::<Vec<_>>().join(" ")
}

pub(crate) fn parse_option(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().to_lowercase(), value.trim().to_owned()))
}

/// A seed for a user who gave none, short enough to read out.
pub(crate) fn fresh_seed() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(SystemTime::now()) % 1_000_000_000
}

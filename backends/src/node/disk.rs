//! A node's data file.

mod commit_count;
mod unsynced;

use std::collections::HashMap;
use std::fmt::Display;
use std::fs::{self, File};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use redb::{Database, ReadableTable, TableDefinition};
use serde::{Deserialize, Serialize};

use self::commit_count::CommitCount;
use self::unsynced::Unsynced;
use super::{Config, Error};
use crate::machine::{ClientId, Opaque, Part};

const FILE: &str = "state.redb";
const FORMAT: u64 = 1;

/// One row, `label`, which holds a [`Label`] as JSON.
const META: TableDefinition<&str, &str> = TableDefinition::new("meta");
/// From a key and a client, or no client for the server, to the protocol's state as JSON.
const STATES: TableDefinition<(&str, Option<u64>), &str> = TableDefinition::new("states");

/// Where one piece of state is kept.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Slot {
    pub(super) key: String,
    /// Whose memory this is. `None`: the server's state.
    pub(super) client: Option<ClientId>,
}

#[derive(Serialize, Deserialize)]
struct Label {
    format: u64,
    #[serde(default)]
    owner: String,
    #[serde(default)]
    incarnation: u64,
}

pub(super) struct Disk {
    database: Database,
    commits: CommitCount,
    path: PathBuf,
}

pub(super) struct Recovered {
    pub(super) incarnation: u64,
    pub(super) states: HashMap<Slot, Opaque>,
}

type Cause = Box<dyn std::error::Error>;

impl Disk {
    /// Opens or creates the file, and counts one more incarnation in it.
    pub(super) fn open(config: &Config) -> Result<(Disk, Recovered), Error> {
        let path = config.data.join(FILE);
        // redb asserts on some kinds of damage.
        let opened = catch_unwind(AssertUnwindSafe(|| recover(&path, config)));
        match opened.unwrap_or_else(|_| Err("the file is damaged".into())) {
            Ok(opened) => Ok(opened),
            Err(cause) => Err(match cause.downcast::<Error>() {
                Ok(refusal) => *refusal,
                Err(cause) => failed("open", &path, cause),
            }),
        }
    }

    /// Returns once all of `changes` would survive a power cut.
    pub(super) fn commit(&self, changes: &HashMap<Slot, Opaque>) -> Result<(), Error> {
        let commit = || -> Result<(), Cause> {
            let transaction = self.database.begin_write()?;
            let mut states = transaction.open_table(STATES)?;
            for (slot, state) in changes {
                let client = slot.client.map(|client| client.0 as u64);
                states.insert((slot.key.as_str(), client), state.encode().get())?;
            }
            drop(states);
            self.commits.commit(transaction)
        };
        commit().map_err(|cause| failed("write", &self.path, cause))
    }
}

fn failed(verb: &str, path: &Path, cause: impl Display) -> Error {
    Error::Failed(format!("cannot {verb} {}: {cause}", path.display()))
}

fn recover(path: &Path, config: &Config) -> Result<(Disk, Recovered), Cause> {
    let owner =
        format!("{} of {} in {}", config.id, config.instance.nodes, config.instance.backend.name);
    if !path.try_exists()? {
        create(path, &config.data, &owner)?;
    }
    let mut builder = Database::builder();
    // Everything is read once and then served from memory, so a cache would only grow.
    builder.set_cache_size(1 << 20).set_check_integrity_on_open(true);
    let database = match config.instance.machine.syncs() {
        true => builder.open(path)?,
        false => builder.create_with_backend(Unsynced::open(path)?)?,
    };
    let transaction = database.begin_write()?;
    let mut meta = transaction.open_table(META)?;
    let mut label: Label =
        serde_json::from_str(meta.get("label")?.ok_or("it has no label")?.value())?;
    let refuse = |why| Err(Error::Misconfigured(format!("{}: {why}", path.display())).into());
    if let Err(error) = quorate_history::check_format(label.format, FORMAT, 1) {
        return refuse(error.cause().to_owned());
    }
    if label.owner != owner {
        return refuse(format!(
            "it belongs to {}, not to {owner}; give --data another directory",
            label.owner
        ));
    }
    let commits = CommitCount::open(&config.data)?;
    if config.instance.machine.syncs() {
        commits.check(&transaction)?;
    }
    label.incarnation += 1;
    meta.insert("label", serde_json::to_string(&label)?.as_str())?;
    drop(meta);

    let mut states = HashMap::new();
    for row in transaction.open_table(STATES)?.iter()? {
        let (slot, state) = row?;
        let (key, client) = slot.value();
        let part = if client.is_some() { Part::Memory } else { Part::Server };
        let slot = Slot { key: key.to_owned(), client: client.map(|id| ClientId(id as usize)) };
        states.insert(slot, config.instance.machine.decode(part, state.value())?);
    }
    commits.commit(transaction)?;
    let disk = Disk { database, commits, path: path.to_owned() };
    Ok((disk, Recovered { incarnation: label.incarnation, states }))
}

/// Builds the file under another name, so that a kill cannot leave half of one.
fn create(path: &Path, directory: &Path, owner: &str) -> Result<(), Cause> {
    fs::create_dir_all(directory)?;
    let draft = path.with_extension("new");
    File::create(&draft)?;
    let database = Database::create(&draft)?;
    let transaction = database.begin_write()?;
    let label = Label { format: FORMAT, owner: owner.to_owned(), incarnation: 0 };
    transaction.open_table(META)?.insert("label", serde_json::to_string(&label)?.as_str())?;
    transaction.commit()?;
    drop(database);
    fs::rename(&draft, path)?;
    Ok(File::open(directory)?.sync_all()?)
}

//! A watched disk loses, delays and fails what it is told to, and nothing else.

mod corrupt;
mod model;
mod power_loss;
pub(crate) mod toy;
mod trouble;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use quorate_nemesis::{PowerLoss, Supervisor};
use tempfile::TempDir;

use self::toy::{Op, Order};
use crate::node::{Console, supervisor, this_executable};

/// A toy on a watched disk. Its data directory lies in a scratch directory that is not watched.
struct Watched {
    supervisor: Supervisor,
    toy: Console,
    scratch: TempDir,
}

impl Watched {
    fn new() -> Watched {
        Watched::under(&std::env::temp_dir())
    }

    fn under(parent: &Path) -> Watched {
        let scratch = tempfile::tempdir_in(parent).unwrap();
        let data = scratch.path().join("data");
        fs::create_dir(&data).unwrap();
        for folder in [scratch.path(), &data] {
            fs::set_permissions(folder, fs::Permissions::from_mode(0o777)).unwrap();
        }
        let supervisor = supervisor(None);
        supervisor.watch_disk(&data).unwrap();
        Watched { toy: start(&supervisor, &data), supervisor, scratch }
    }

    fn data(&self) -> PathBuf {
        self.scratch.path().join("data")
    }

    fn restart(&mut self) {
        self.toy = start(&self.supervisor, &self.data());
    }

    async fn tell(&mut self, order: &Order) {
        self.toy.tell(serde_json::to_string(order).unwrap()).await;
    }

    /// Has the toy do one thing to file 0, and gives `ok` or the error.
    async fn attempt(&mut self, op: Op) -> String {
        self.tell(&Order::One(0, op)).await;
        self.toy.hear().await
    }

    async fn have(&mut self, ops: &[Op]) {
        for &op in ops {
            assert_eq!(self.attempt(op).await, "ok", "{op:?}");
        }
    }

    /// Runs a script in the data directory, as another process of the node.
    async fn shell(&mut self, script: &str) {
        let script = format!("cd {:?} && {script} && echo done; exec sleep 600", self.data());
        assert_eq!(Console::shell(&self.supervisor, &script).hear().await, "done", "{script}");
    }

    async fn lose_power(&self, seed: Option<u64>) -> PowerLoss {
        self.supervisor.cut_power().await.unwrap();
        self.supervisor.kill().await.unwrap();
        self.supervisor.lose_unsynced(seed).await.unwrap()
    }

    /// What the toy's file of this number holds, whatever it is called by now.
    fn read(&self, file: usize) -> Vec<u8> {
        fs::read(toy::find(&self.data(), file).unwrap()).unwrap()
    }
}

fn start(supervisor: &Supervisor, data: &Path) -> Console {
    Console::of(supervisor, this_executable("--as-disk-toy").current_dir(data))
}

//! Notices when a supervisor on another host can no longer be heard.
//!
//! A network that goes silent closes no connection, so each side has to time the other.

use std::io;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::Supervisor;
use crate::supervisor::protocol::ToSupervisor;

const PING_EVERY: Duration = Duration::from_secs(1);

impl Supervisor {
    /// From now on, the command that leads to `host` is ended if nothing comes back through it.
    pub(crate) fn watch_host(&self, host: &str) -> io::Result<()> {
        let _ = self.connection.host.set(host.to_owned());
        self.connection.note_login_progress();
        let [pinged, timed] = [(); 2].map(|()| Arc::downgrade(&self.connection));
        let child = Arc::downgrade(&self.child);
        // Apart, since a write blocks once the network has been silent for a while.
        thread::Builder::new().spawn(move || {
            while pinged.upgrade().map(|it| it.send(&ToSupervisor::Ping)).is_some() {
                thread::sleep(PING_EVERY);
            }
        })?;
        let time = move || {
            while !timed.upgrade()?.is_silent() {
                thread::sleep(PING_EVERY / 10);
            }
            let _ = child.upgrade()?.lock().kill();
            // A shared SSH connection keeps the pipe open even now.
            timed.upgrade().map(|connection| connection.give_up())
        };
        thread::Builder::new().spawn(time).map(drop)
    }
}

//! Appends events to `history.jsonl` as they happen, and keeps none of them in memory.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use parking_lot::Mutex;
use quorate_history::Event;

pub(crate) struct Recorder {
    path: PathBuf,
    began: Instant,
    output: Mutex<Output>,
}

struct Output {
    file: File,
    lines: usize,
    /// Set by the first failed write. A history cut short can be judged; one with a hole cannot.
    broken: Option<io::Error>,
}

impl Recorder {
    pub(crate) fn create(path: &Path) -> Result<Recorder> {
        let file = File::create_new(path).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => {
                bad_input!("{} belongs to another run; give --out a new directory", path.display())
            }
            _ => anyhow::Error::new(error).context(format!("cannot create {}", path.display())),
        })?;
        let output = Mutex::new(Output { file, lines: 0, broken: None });
        Ok(Recorder { path: path.to_owned(), began: Instant::now(), output })
    }

    /// The time that an event would get now, in seconds.
    pub(crate) fn now_s(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    /// Appends `event` and gives its line. An operation is sent only after this has returned.
    pub(crate) fn record(&self, mut event: Event) -> Result<usize> {
        let mut output = self.output.lock();
        if output.broken.is_none() {
            event.time = Some(self.began.elapsed().as_nanos() as u64);
            let mut line = serde_json::to_vec(&event)?;
            line.push(b'\n');
            output.broken = output.file.write_all(&line).err();
            output.lines += 1;
        }
        match &output.broken {
            None => Ok(output.lines),
            Some(error) => Err(anyhow::anyhow!("{error}"))
                .with_context(|| format!("cannot write {}", self.path.display())),
        }
    }
}

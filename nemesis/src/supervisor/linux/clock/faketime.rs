//! Moves a node's wall clock with libfaketime, which each of its processes loads as it starts.
//!
//! The library reads the offset from a file whenever it is asked the time.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use elf::ElfStream;
use elf::endian::AnyEndian;
use procfs::process::Stat;
use tempfile::TempDir;

use super::out_of_reach;
use crate::supervisor::protocol::ClockReading;

/// The build for programs with threads.
const LIBRARY: &str = "faketime/libfaketimeMT.so.1";

pub(super) struct Faketime {
    library: PathBuf,
    dir: TempDir,
}

impl Faketime {
    /// With the `library` at this path, or else the one that the system has.
    pub(super) fn new(library: Option<PathBuf>) -> io::Result<Faketime> {
        let debian = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
        let usual = [&debian, "/usr/lib64", "/usr/lib", "/usr/local/lib"];
        let places = match library {
            Some(library) => vec![library],
            None => usual.map(|dir| Path::new(dir).join(LIBRARY)).into(),
        };
        let Some(library) = places.iter().find(|path| path.is_file()) else {
            return Err(io::Error::other(format!(
                "libfaketime is not at {}; get it with `apt install faketime`",
                places[0].display()
            )));
        };
        let faketime = Faketime { library: library.canonicalize()?, dir: TempDir::new()? };
        faketime.set(0).map(|()| faketime)
    }

    pub(super) fn preload(&self, command: &mut Command) {
        let given = command.get_envs().find(|(name, _)| *name == "LD_PRELOAD");
        let others = given.map_or(std::env::var_os("LD_PRELOAD"), |it| it.1.map(Into::into));
        let mut libraries = OsString::from(&self.library);
        libraries.extend(others.into_iter().flat_map(|others| [":".into(), others]));
        command.env("LD_PRELOAD", libraries).env("FAKETIME_TIMESTAMP_FILE", self.file());
        command.env_remove("FAKETIME").envs([
            ("FAKETIME_NO_CACHE", "1"),
            ("FAKETIME_DONT_FAKE_MONOTONIC", "1"),
            // Its fix for a hang of old C libraries makes a JVM's timed waits end at once.
            ("FAKETIME_FORCE_MONOTONIC_FIX", "0"),
            ("NO_FAKE_STAT", "1"),
        ]);
    }

    /// By a rename, so that no process reads half a number.
    pub(super) fn set(&self, offset_ms: i64) -> io::Result<()> {
        let next = self.dir.path().join("next");
        fs::write(&next, format!("{:+.3}\n", offset_ms as f64 / 1e3))?;
        fs::rename(next, self.file())
    }

    /// Fails unless `process` asks the library for the time.
    pub(super) fn check_reach(&self, process: &Stat) -> io::Result<()> {
        let check = || {
            let program = File::open(format!("/proc/{}/exe", process.pid))?;
            if is_go(program) {
                let why = "it is a Go program, which does not ask libfaketime for the time";
                return Err(io::Error::new(io::ErrorKind::Unsupported, why));
            }
            let maps = fs::read(format!("/proc/{}/maps", process.pid))?;
            match String::from_utf8_lossy(&maps).contains(&*self.library.to_string_lossy()) {
                true => Ok(()),
                false => Err(io::Error::other(
                    "it has not loaded libfaketime, so it is static or LD_PRELOAD was cleared",
                )),
            }
        };
        check().map_err(|why| out_of_reach(process, why))
    }

    /// The library does not say what it told a process, so one more process asks it.
    pub(super) fn reading(&self) -> Option<ClockReading> {
        let mut date = Command::new("date");
        self.preload(date.arg("+%s%N").stdout(std::process::Stdio::piped()));
        let date = date.spawn().ok()?;
        let pid = date.id();
        let said = String::from_utf8(date.wait_with_output().ok()?.stdout).ok()?;
        Some(ClockReading { pid, name: "date".to_owned(), unix_ns: said.trim().parse().ok()? })
    }

    fn file(&self) -> PathBuf {
        self.dir.path().join("offset")
    }
}

fn is_go(program: File) -> bool {
    let Ok(mut elf) = ElfStream::<AnyEndian, _>::open_stream(program) else { return false };
    let mut has = |name| elf.section_header_by_name(name).is_ok_and(|found| found.is_some());
    has(".go.buildinfo") || has(".note.go.buildid")
}

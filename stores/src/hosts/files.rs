//! The files and the program that a store needs on every host.
//!
//! Each copy keeps its whole path, below a directory of the host's. Paths from one to another
//! therefore hold there too, even those with `..`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use quorate_nemesis::Host;

/// More files than this are surely a mistake, or a link that leads back up.
const MAX_FILES: usize = 10_000;

#[derive(Clone, Default)]
pub(crate) struct Needs {
    /// Where the nodes' commands run.
    pub(crate) dir: Option<PathBuf>,
    /// Files and directories, by their absolute paths.
    pub(crate) files: Vec<PathBuf>,
    /// The programs that must be installed there.
    pub(crate) programs: BTreeSet<String>,
}

impl Needs {
    /// For commands in `dir`: what is `listed`, and each file that a word names by a relative path.
    pub(crate) fn of_commands(commands: &[Vec<String>], dir: &Path, listed: Vec<PathBuf>) -> Needs {
        let mut needs =
            Needs { dir: Some(dir.to_owned()), files: listed, programs: BTreeSet::new() };
        for (program, arguments) in commands.iter().filter_map(|words| words.split_first()) {
            let is_beside = program.contains('/') && Path::new(program).is_relative();
            let values = arguments.iter().filter_map(|word| Some(word.split_once('=')?.1));
            let named = arguments.iter().chain(is_beside.then_some(program)).map(String::as_str);
            let named = named.chain(values).filter(|word| Path::new(word).is_relative());
            needs.files.extend(named.map(|word| dir.join(word)).filter(|path| path.is_file()));
            if !is_beside {
                needs.programs.insert(program.clone());
            }
        }
        needs
    }

    pub(super) fn provide(&self, host: &Host) -> Result<()> {
        let session = host.session();
        for program in self.programs.iter().filter(|it| !self.is_sent(it.as_ref())) {
            let place = if program.contains('/') { "" } else { " on its PATH" };
            ensure!(session.find_program(program, &[])?.is_some(), "it has no {program}{place}");
        }
        self.dir.iter().try_for_each(|dir| session.create_dir(&copy_of(host, dir)))?;
        let (mut pending, mut sent) = (self.files.clone(), BTreeSet::new());
        while let Some(path) = pending.pop() {
            let copy = copy_of(host, &path);
            if !sent.insert(copy.clone()) {
                continue;
            }
            ensure!(sent.len() <= MAX_FILES, "more than {MAX_FILES} files are to be sent to it");
            let mut send = || {
                let metadata = fs::metadata(&path)?;
                if metadata.is_dir() {
                    pending.extend(fs::read_dir(&path)?.flatten().map(|entry| entry.path()));
                    session.create_dir(&copy)?;
                } else if metadata.is_file() {
                    session.send_file(
                        File::open(&path)?,
                        metadata.permissions().mode() & 0o777,
                        &copy,
                    )?;
                }
                std::io::Result::Ok(())
            };
            send().with_context(|| format!("cannot send {}", path.display()))?;
        }
        Ok(())
    }

    pub(super) fn adapt(&self, host: &Host, command: &Command) -> Command {
        let program = Path::new(command.get_program());
        let mut adapted = Command::new(if self.is_sent(program) {
            copy_of(host, program)
        } else {
            program.to_owned()
        });
        adapted.args(command.get_args());
        for (name, value) in command.get_envs() {
            match value {
                Some(value) => adapted.env(name, value),
                None => adapted.env_remove(name),
            };
        }
        adapted.current_dir(match command.get_current_dir() {
            Some(dir) if self.dir.as_deref() == Some(dir) => copy_of(host, dir),
            Some(dir) => dir.to_owned(),
            // What a node leaves where it runs must not end up in the user's home.
            None => host.dir().to_owned(),
        });
        adapted
    }

    fn is_sent(&self, path: &Path) -> bool {
        path.is_absolute() && self.files.iter().any(|file| tidy(path).starts_with(tidy(file)))
    }
}

fn copy_of(host: &Host, path: &Path) -> PathBuf {
    host.dir().join("files").join(tidy(path))
}

/// An absolute `path` without its root, and with no `..` that could lead out of where it is put.
fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components() {
        match part {
            Component::Normal(name) => tidy.push(name),
            Component::ParentDir => drop(tidy.pop()),
            _ => {}
        }
    }
    tidy
}

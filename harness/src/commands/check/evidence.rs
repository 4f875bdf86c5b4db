//! The files that `check` writes beside its verdict, and reads back.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};
use quorate_checker::{Judgement, Verdict, Witness};
use quorate_history::{History, Outcome};

use crate::input;

/// Room for a hundred million operations.
const MAX_WITNESS_MEBIBYTES: u64 = 1024;

/// A report may replace an earlier report, and a witness an earlier witness, but nothing else.
pub(super) fn refuse_to_overwrite(report: Option<&Path>, witness: Option<&Path>) -> Result<()> {
    if report.is_some() && report == witness {
        return Err(bad_input!("--report and --witness need different files"));
    }
    let kinds = [
        (report, "report", r#"name="generator" content="quorate "#),
        (witness, "witness", r#","order":["#),
    ];
    for (path, kind, mark) in kinds {
        let Some(path) = path else { continue };
        let mut start = Vec::new();
        if path.is_file() {
            let read = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut start));
            read.map_err(|error| bad_input!("{}: {error}", path.display()))?;
        }
        let start = String::from_utf8_lossy(&start);
        let is_ours = start.starts_with(['<', '{'])
            && start.lines().next().is_some_and(|line| line.contains(mark));
        if path.is_dir() || !(start.is_empty() || is_ours) {
            let path = path.display();
            return Err(bad_input!(
                "{path} exists and is not a {kind} of quorate's; give --{kind} a new file"
            ));
        }
    }
    Ok(())
}

pub(super) fn write_witness(path: &Path, judgement: &Judgement, history: &History) -> Result<()> {
    let Some(witness) = &judgement.witness else {
        let why = match judgement.verdict {
            Verdict::Valid => format!("the model {} has none", judgement.model),
            verdict => format!("the verdict is {verdict}"),
        };
        note!("no witness was written, since {why}");
        return Ok(());
    };
    witness.verify(history).context("the witness does not verify, which is a bug in quorate")?;
    let text = serde_json::to_string(witness)? + "\n";
    let written =
        path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, text));
    written.with_context(|| format!("cannot write {}", path.display()))?;
    note!("witness, verified: {}", path.display());
    Ok(())
}

pub(super) fn read_witness(path: &Path) -> Result<Witness> {
    let read = || -> Result<Witness> { Ok(input::read(path, MAX_WITNESS_MEBIBYTES)?.parse()?) };
    read().map_err(|error| bad_input!("{}: {error}", path.display()))
}

/// A witness that fails says nothing against the history: another order may hold.
pub(super) fn verify(witness: &Witness, history: &History) -> Judgement {
    let mut judgement = Judgement::new(witness.model.name(), Vec::new());
    if let Err(error) = witness.verify(history) {
        judgement.doubt(format!("the witness does not fit this history: {error}"));
    } else if !history.operations().any(|call| call.outcome() == Outcome::Ok) {
        judgement.doubt("there is nothing to judge: no operation succeeded");
    }
    judgement
}

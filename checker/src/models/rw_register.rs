//! Transactions that read and write registers. The algorithm is in `rw_register`.

use quorate_history::raw::{self, Function};
use quorate_history::{Error, History};

use super::{Rules, Subject};
use crate::rw_register;
use crate::task::{Findings, Task};
use crate::transactions::Transactions;

pub(super) struct RwRegister;

impl Rules for RwRegister {
    const NAME: &str = "rw-register";
    const SUMMARY: &str = "strictly serializable transactions of reads and writes";
    const FUNCTIONS: &[&str] = &["read", "write", "cas", "get", "put", "set"];
    const SUBJECT: Subject = Subject::Transactions;

    /// `list-append` is asked first.
    fn is_called_for(history: &History) -> bool {
        raw::tables(history).transaction.is_some()
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        let txns = Transactions::new(task.history)?;
        txns.refuse(Function::Append, "list-append")?;
        let mut findings = rw_register::check(task, &txns);
        findings.notes.extend(txns.untested());
        Ok(Findings { key_count: Some(txns.key_count()), ..findings })
    }
}

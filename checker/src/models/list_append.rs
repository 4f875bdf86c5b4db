//! Transactions that append to lists and read them. The algorithm is in `list_append`.

use quorate_history::raw::{self, Function};
use quorate_history::{Error, History, Outcome};

use super::{Rules, Subject, uses};
use crate::evidence::shorten;
use crate::list_append;
use crate::task::{Findings, Task};
use crate::transactions::{Transactions, are_on_lists, is_list};

pub(super) struct ListAppend;

impl Rules for ListAppend {
    const NAME: &str = "list-append";
    const SUMMARY: &str = "transactions that append to lists and read them, at an --isolation";
    const FUNCTIONS: &[&str] = &["read", "get", "append"];
    const SUBJECT: Subject = Subject::Transactions;

    fn is_called_for(history: &History) -> bool {
        let tables = raw::tables(history);
        if tables.transaction.is_some() {
            return are_on_lists(history);
        }
        let mut reads = tables.records.iter().filter(|it| tables.function(it) == Function::Read);
        uses(history, &["append"])
            && reads.any(|it| it.outcome == Outcome::Ok && is_list(tables.values.get(it.output)))
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        if !matches!(&*task.initial.value, "null" | "[]") {
            return Err(Error::new("under the model list-append, every list starts empty"));
        }
        let txns = Transactions::new(task.history)?;
        txns.refuse(Function::Write, "rw-register")?;
        let mut reads = txns.steps.iter().filter(|step| step.is_read());
        if let Some(read) = reads.find(|read| !is_list(read.value) && read.value != "null") {
            let (key, value) = (txns.key(read.key), shorten(read.value));
            let line = raw::line(task.history, txns.records[read.txn as usize].end);
            let cause = format!("the model list-append reads lists, but {key} is read as {value}");
            return Err(Error::at(line, cause));
        }
        Ok(Findings { key_count: Some(txns.key_count()), ..list_append::check(task, &txns) })
    }
}

//! Porcupine's key-value store: linearizable strings that can be appended to.

use quorate_history::{Error, History};

use super::atomic::Atomic;
use super::{Rules, uses};
use crate::task::Task;
use crate::{Judgement, Model};

pub(super) struct Kv;

impl Rules for Kv {
    const NAME: &str = "kv";
    const SUMMARY: &str = "linearizable get, put and append on strings that start empty";
    const FUNCTIONS: &[&str] = &["get", "put", "append"];
    const WITNESS: Option<Model> = Some(Model::Kv);

    fn is_called_for(history: &History) -> bool {
        uses(history, Self::FUNCTIONS)
    }

    fn check(task: &Task<'_>) -> Result<Judgement, Error> {
        if !task.initial.starts_with('"') {
            return Err(Error::new("the initial value of the model kv must be a string"));
        }
        Atomic::check(task)
    }
}

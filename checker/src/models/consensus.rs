//! Consensus, as in Appendix B of Nicolaou et al., *CoVer-ability*: all decide one proposed value.

use quorate_history::{Error, History};
use rustc_hash::FxHashMap;

use super::{Rules, uses};
use crate::evidence::shorten;
use crate::objects::{self, Object, end, result};
use crate::task::{Findings, Task};

pub(super) struct Consensus;

impl Rules for Consensus {
    const NAME: &str = "consensus";
    const SUMMARY: &str = "every propose decides the same value, which somebody proposed";
    const FUNCTIONS: &[&str] = &["propose"];

    fn is_called_for(history: &History) -> bool {
        uses(history, Self::FUNCTIONS)
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        objects::check(task, Findings::default(), check_key)
    }
}

fn check_key(object: &mut Object<'_>) -> Result<(), Error> {
    let mut first_proposed = FxHashMap::default();
    for call in &object.calls {
        first_proposed.entry(call.argument().as_json()).or_insert(call.position());
    }
    let decisions = object.succeeded();
    for call in &decisions {
        if first_proposed.get(result(call)).is_none_or(|&start| start > end(call)) {
            let (line, value) = (call.line(), shorten(result(call)));
            let explanation =
                format!("the propose on line {line} decided {value}, which nobody had proposed");
            object.condemn("validity", &[*call], &explanation);
        }
    }
    if let Some(first) = decisions.first()
        && let Some(other) = decisions.iter().find(|call| result(call) != result(first))
    {
        let explanation = format!(
            "the propose on line {} decided {}, but the one on line {} decided {}",
            first.line(),
            shorten(result(first)),
            other.line(),
            shorten(result(other)),
        );
        object.condemn("agreement", &[*first, *other], &explanation);
    }
    Ok(())
}

//! Consensus, as in Appendix B of Nicolaou et al., *CoVer-ability*: all decide one proposed value.

use rustc_hash::FxHashMap;

use super::{Object, end, result};
use crate::evidence::shorten;

pub(super) fn check(object: &mut Object<'_>) {
    let mut first_proposed = FxHashMap::default();
    for call in &object.calls {
        first_proposed.entry(call.argument().as_json()).or_insert(call.line());
    }
    let decisions = object.succeeded();
    for call in &decisions {
        if first_proposed.get(result(call)).is_none_or(|&line| line > end(call)) {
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
}

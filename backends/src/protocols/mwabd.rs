//! Multi-writer ABD, as in Nicolaou, Fernández Anta and Georgiou, *CoVer-ability*, section 6.
//!
//! A write propagates its value under the tag after the latest. A read propagates the latest pair
//! before it returns it, so that no later read can return an older one.

use quorate_history::{Operation, Response};

use super::two_round::Rule;
use crate::machine::Caller;
use crate::protocol::Tagged;

pub(crate) struct Mwabd;

impl Rule for Mwabd {
    fn decide(
        &self,
        caller: Caller,
        operation: &Operation,
        latest: &Tagged,
    ) -> Option<(Option<Tagged>, Response)> {
        let pair = match operation {
            Operation::Read => latest.clone(),
            Operation::Write { value } => {
                Tagged { tag: latest.tag.next(caller), value: value.clone() }
            }
            _ => return None,
        };
        let response = Response::new(pair.value.clone());
        Some((Some(pair), response))
    }
}

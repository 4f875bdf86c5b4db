//! Lists, sets and counters on a store that has none, built from the operations that it has.
//!
//! A register holds the whole object. An update reads it, and writes it back changed unless it has
//! changed meanwhile. If that write is atomic, so is the object.

use std::collections::BTreeMap;

use async_trait::async_trait;
use quorate_history::{Failure, MicroOp, Operation, Response, Value, Version};
use serde_json::{Value as Json, json};

use crate::client::{Client, unsupported};
use crate::lists;

/// How often an update is tried, as long as it certainly had no effect.
pub(crate) const ATTEMPTS: usize = 4;

/// What a store's objects are built on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Emulation {
    /// A compare-and-set.
    Cas,
    /// A cvr-write of which only one can revise each version.
    CvrWrite,
    /// Transactions. A set is a list of its elements, and a counter a list of its amounts.
    Lists,
}

impl Emulation {
    /// `client`, with the objects added.
    pub fn over(self, client: Box<dyn Client>) -> Box<dyn Client> {
        Box::new(Emulator { emulation: self, client })
    }
}

struct Emulator {
    emulation: Emulation,
    client: Box<dyn Client>,
}

#[async_trait]
impl Client for Emulator {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        use Operation::{CounterAdd, CounterRead, SetAdd, SetRead, Txn};
        match (self.emulation, operation) {
            (Emulation::Lists, SetAdd { .. } | SetRead | CounterAdd { .. } | CounterRead) => {
                self.on_list(key, operation).await
            }
            (Emulation::Lists, _) => self.client.invoke(key, operation).await,
            (_, Txn { .. } | SetAdd { .. } | SetRead | CounterAdd { .. } | CounterRead) => {
                self.on_register(key, operation).await
            }
            _ => self.client.invoke(key, operation).await,
        }
    }

    fn suspects_mistake(&self) -> bool {
        self.client.suspects_mistake()
    }
}

impl Emulator {
    async fn on_register(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let mut refused = None;
        for _ in 0..ATTEMPTS {
            // A read that is left unknown stays so, or its client would be used again.
            let held = self.client.invoke(key, &Operation::Read).await?;
            let (response, value) = apply(key, operation, &held.value)?;
            if !operation.is_update() {
                return Ok(response);
            }
            let update = match self.emulation {
                Emulation::Cas => Operation::Cas { value: (held.value, value) },
                _ => {
                    Operation::CvrWrite { value, revises: held.version.unwrap_or(Version::INITIAL) }
                }
            };
            refused = match self.client.invoke(key, &update).await {
                Ok(Response { changed: Some(false), .. }) => None,
                Ok(_) => return Ok(response),
                Err(Failure::Definite(cause)) => Some(cause),
                unknown => return unknown,
            };
        }
        Err(refused.map_or_else(overtaken, |cause| {
            Failure::Definite(format!("refused: {}", cause.trim_start_matches("refused: ")))
        }))
    }

    async fn on_list(&mut self, name: &str, operation: &Operation) -> Result<Response, Failure> {
        let key = Value::from(name);
        let step = match operation {
            Operation::SetAdd { value } => MicroOp::Append { key, value: value.clone() },
            Operation::CounterAdd { value } => MicroOp::Append { key, value: json!(value).into() },
            _ => MicroOp::Read { key, value: Value::NULL },
        };
        let answer = self.client.invoke(name, &Operation::Txn { value: vec![step] }).await?;
        let list = answer.value.to_json()[0][2].take();
        let amounts = || list.as_array().into_iter().flatten().filter_map(Json::as_i64);
        Ok(match operation {
            Operation::SetRead => Response::new(list.into()),
            Operation::CounterRead => {
                Response::new(json!(amounts().fold(0, i64::saturating_add)).into())
            }
            _ => Response::default(),
        })
    }
}

/// The end of an update that lost every race.
pub(crate) fn overtaken() -> Failure {
    Failure::Definite("refused: others kept changing the key".to_owned())
}

/// The answer to `operation` if the register `key` holds `held`, and what it should hold next.
fn apply(key: &str, operation: &Operation, held: &Value) -> Result<(Response, Value), Failure> {
    let mut elements = lists::elements(held);
    match operation {
        Operation::Txn { value } if value.iter().all(|step| lists::key_name(step) == key) => {
            let mut one = BTreeMap::from([(key.to_owned(), elements)]);
            let steps = lists::apply(value, &mut one);
            Ok((Response::of_transaction(&steps), Json::from(one.remove(key)).into()))
        }
        Operation::SetAdd { value } => {
            elements.push(value.to_json());
            Ok((Response::default(), Json::from(elements).into()))
        }
        Operation::SetRead => Ok((Response::new(Json::from(elements).into()), Value::NULL)),
        Operation::CounterAdd { value } => {
            let count = held.to_json().as_i64().or((*held == Value::NULL).then_some(0));
            let sum = count.and_then(|count| count.checked_add(*value));
            let sum = sum.ok_or_else(|| Failure::Definite(format!("cannot add to {held}")))?;
            Ok((Response::default(), json!(sum).into()))
        }
        Operation::CounterRead => Ok((Response::new(held.clone()), Value::NULL)),
        _ => Err(unsupported()),
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    /// Gives these answers in turn, and fails the test if it is asked for more.
    struct Scripted(std::vec::IntoIter<Result<Response, Failure>>);

    #[async_trait]
    impl Client for Scripted {
        async fn invoke(&mut self, _: &str, _: &Operation) -> Result<Response, Failure> {
            self.0.next().unwrap()
        }
    }

    #[test]
    fn an_update_is_tried_again_and_fails_only_while_it_certainly_had_no_effect() {
        let (ok, unknown) = (Ok(Response::default()), Err(Failure::Unknown("lost".to_owned())));
        let refused = Ok(Response::default().with_changed(false));
        let always_refused = [&ok, &refused].repeat(ATTEMPTS);
        for (answers, outcome) in [
            (vec![&unknown], unknown.clone()),
            (vec![&ok, &unknown], unknown.clone()),
            (vec![&ok, &refused, &ok, &ok], ok.clone()),
            (always_refused, Err(overtaken())),
        ] {
            let answers: Vec<_> = answers.into_iter().cloned().collect();
            let mut client = Emulation::CvrWrite.over(Box::new(Scripted(answers.into_iter())));
            let add = Operation::SetAdd { value: 1.into() };
            assert_eq!(client.invoke("k", &add).now_or_never(), Some(outcome));
        }
    }
}

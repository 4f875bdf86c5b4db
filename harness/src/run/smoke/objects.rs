//! The smoke tests of lists, sets and counters.

use quorate_history::{MicroOp, Operation, Value};
use serde_json::{Value as Json, json};

use super::{Attempt, Problem, expect};

impl Attempt<'_> {
    pub(super) async fn exercise_lists(&mut self) -> Result<(), Problem> {
        let own = Value::from(&*self.key);
        let other = match self.settings.plan.one_key {
            true => own.clone(),
            false => Value::from(&*format!("{}-other", self.key)),
        };
        let append = |key: &Value, n: u64| MicroOp::Append { key: key.clone(), value: n.into() };
        let read = |key: &Value| MicroOp::Read { key: key.clone(), value: Value::NULL };
        let first = self.ask(&Operation::Txn { value: vec![append(&own, 1), read(&own)] }).await?;
        let found = last_read(&first.value);
        let wrong = format!("a transaction appended 1 to a new key, and then read {found}");
        expect(found == json!([1]).into(), &wrong)?;
        let value = vec![append(&own, 2), append(&other, 3)];
        self.ask(&Operation::Txn { value }).await?;
        let expected = if other == own { json!([1, 2, 3]) } else { json!([1, 2]) }.into();
        let read = Operation::Txn { value: vec![read(&own)] };
        self.read_with(&read, &expected, last_read).await.map(drop)
    }

    pub(super) async fn exercise_set(&mut self) -> Result<(), Problem> {
        for element in [2, 1] {
            self.ask(&Operation::SetAdd { value: element.into() }).await?;
        }
        let sorted = |set: &Value| {
            let mut set = set.to_json();
            set.as_array_mut().into_iter().for_each(|it| it.sort_by_key(Json::to_string));
            set.into()
        };
        self.read_with(&Operation::SetRead, &json!([1, 2]).into(), sorted).await.map(drop)
    }

    pub(super) async fn exercise_counter(&mut self) -> Result<(), Problem> {
        for value in [2, 3] {
            self.ask(&Operation::CounterAdd { value }).await?;
        }
        self.read_with(&Operation::CounterRead, &5.into(), Value::clone).await.map(drop)
    }
}

/// What the last step of a transaction found.
fn last_read(steps: &Value) -> Value {
    let steps = steps.to_json();
    let found = steps.as_array().and_then(|steps| steps.last()?.get(2));
    found.cloned().unwrap_or_default().into()
}

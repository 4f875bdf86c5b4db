//! Redis's own lists, sets and counters.

use quorate_history::{MicroOp, Operation, Response, Value};
use redis::aio::MultiplexedConnection as Connection;
use redis::{RedisResult, cmd};
use serde_json::Value as Json;

use crate::client::stored_value;
use crate::lists;

/// Each key is a step, whose argument is the element to append, or empty for a read.
const TRANSACTION: &str = "
local found = {}
for step, key in ipairs(KEYS) do
    found[step] = {}
    if ARGV[step] == '' then found[step] = redis.call('LRANGE', key, 0, -1)
    else redis.call('RPUSH', key, ARGV[step]) end
end
return found";

/// `None` if `operation` is none of theirs.
pub(super) async fn invoke(
    connection: &mut Connection,
    key: &str,
    operation: &Operation,
) -> RedisResult<Option<Response>> {
    let value = match operation {
        Operation::Txn { value } => return transact(connection, value).await.map(Some),
        Operation::SetAdd { value } => {
            cmd("SADD").arg(key).arg(value.as_json()).exec_async(connection).await?;
            Value::NULL
        }
        Operation::CounterAdd { value } => {
            cmd("INCRBY").arg(key).arg(value).exec_async(connection).await?;
            Value::NULL
        }
        Operation::SetRead => array(cmd("SMEMBERS").arg(key).query_async(connection).await?),
        Operation::CounterRead => {
            let count: Option<Vec<u8>> = cmd("GET").arg(key).query_async(connection).await?;
            count.map_or(Value::NULL, |count| stored_value(&count))
        }
        _ => return Ok(None),
    };
    Ok(Some(Response::new(value)))
}

async fn transact(connection: &mut Connection, steps: &[MicroOp]) -> RedisResult<Response> {
    let mut script = cmd("EVAL");
    script.arg(TRANSACTION).arg(steps.len());
    script.arg(steps.iter().map(lists::key_name).collect::<Vec<_>>());
    for step in steps {
        script.arg(if let MicroOp::Append { value, .. } = step { value.as_json() } else { "" });
    }
    let found: Vec<Vec<Vec<u8>>> = script.query_async(connection).await?;
    let mut steps = steps.to_vec();
    for (step, elements) in steps.iter_mut().zip(found) {
        if let MicroOp::Read { value, .. } = step {
            *value = array(elements);
        }
    }
    Ok(Response::of_transaction(&steps))
}

fn array(elements: Vec<Vec<u8>>) -> Value {
    elements.iter().map(|element| stored_value(element).to_json()).collect::<Json>().into()
}

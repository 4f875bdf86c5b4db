//! Redis, alone or behind Sentinel.

use std::net::SocketAddr;

use async_trait::async_trait;
use quorate_history::{Failure, Operation, Response, Value, Version};
use redis::aio::MultiplexedConnection as Connection;
use redis::{AsyncConnectionConfig, RedisError, cmd};

use super::objects;
use crate::client::{Client, counter, mismatch, stored_value, unsupported};

/// Sets the value if the field `ARGV[2]` is `ARGV[3]`, or if no field is named.
const UPDATE: &str = "
local value, version = unpack(redis.call('HMGET', KEYS[1], 'value', 'version'))
local held = {value = value or 'null', version = version or '0'}
if ARGV[2] and held[ARGV[2]] ~= ARGV[3] then return {0, held.value, tonumber(held.version)} end
redis.call('HSET', KEYS[1], 'value', ARGV[1], 'version', held.version + 1)
return {1, ARGV[1], held.version + 1}";

/// A client of one Redis primary. A register is a hash of a value and a count of its updates.
#[derive(Debug)]
pub(super) struct RedisClient {
    address: SocketAddr,
    /// The name of the primary, if `address` is that of a sentinel.
    monitored: Option<&'static str>,
    connection: Option<Connection>,
}

impl RedisClient {
    /// A client of the server at `address`. With `monitored`, that is a sentinel, which is asked
    /// for the primary again after every error.
    pub(super) fn new(address: SocketAddr, monitored: Option<&'static str>) -> Self {
        RedisClient { address, monitored, connection: None }
    }

    /// The field `name` of what the server or sentinel at `address` answers to `INFO`.
    pub(super) async fn info(address: SocketAddr, name: &str) -> Option<String> {
        let mut connection = connect(address).await.ok()?;
        let info: String = cmd("INFO").query_async(&mut connection).await.ok()?;
        info.lines().find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(':')?.to_owned()))
    }

    async fn primary(&self) -> Result<Connection, Box<dyn std::error::Error + Send + Sync>> {
        let mut connection = connect(self.address).await?;
        let Some(name) = self.monitored else { return Ok(connection) };
        let mut ask = cmd("SENTINEL");
        let (host, port): (String, u16) =
            ask.arg("get-master-addr-by-name").arg(name).query_async(&mut connection).await?;
        let mut connection = connect(SocketAddr::new(host.parse()?, port)).await?;
        // Sentinel's guidelines for clients require this check.
        let role: Vec<redis::Value> = cmd("ROLE").query_async(&mut connection).await?;
        match role.first() {
            Some(redis::Value::BulkString(role)) if role == b"master" => Ok(connection),
            _ => Err("the sentinel named a replica".into()),
        }
    }
}

#[async_trait]
impl Client for RedisClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.primary().await.map_err(|error| Failure::Definite(error.to_string()))?,
        };
        let mut update = cmd("EVAL");
        update.arg(UPDATE).arg(1).arg(key);
        match operation {
            Operation::Read => {
                let mut read = cmd("HMGET");
                read.arg(key).arg("value").arg("version");
                let (value, version): (Option<Vec<u8>>, Option<i64>) =
                    read.query_async(&mut connection).await.map_err(failure)?;
                self.connection = Some(connection);
                let value = value.map_or(Value::NULL, |bytes| stored_value(&bytes));
                return Ok(Response::new(value).with_version(Version::Number(version.unwrap_or(0))));
            }
            Operation::Write { value } => update.arg(value.as_json()),
            Operation::Cas { value: (expected, value) } => {
                update.arg(value.as_json()).arg("value").arg(expected.as_json())
            }
            Operation::CvrWrite { value, revises } => {
                update.arg(value.as_json()).arg("version").arg(counter(revises)?)
            }
            _ => {
                let response = objects::invoke(&mut connection, key, operation).await;
                let response = response.map_err(failure)?.ok_or_else(unsupported)?;
                self.connection = Some(connection);
                return Ok(response);
            }
        };
        let (changed, value, version): (bool, Vec<u8>, i64) =
            update.query_async(&mut connection).await.map_err(failure)?;
        self.connection = Some(connection);
        let response = Response::new(stored_value(&value)).with_version(Version::Number(version));
        match operation {
            Operation::CvrWrite { .. } => Ok(response.with_changed(changed)),
            _ if changed => Ok(response),
            _ => Err(mismatch()),
        }
    }
}

async fn connect(address: SocketAddr) -> Result<Connection, RedisError> {
    let patient =
        AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
    let client = redis::Client::open((address.ip().to_string(), address.port()))?;
    client.get_multiplexed_async_connection_with_config(&patient).await
}

/// These errors turn a command away before it runs, or a script at its first write.
fn failure(error: RedisError) -> Failure {
    match error.code() {
        Some("LOADING" | "READONLY" | "MASTERDOWN" | "NOREPLICAS" | "BUSY") => {
            Failure::Definite(error.to_string())
        }
        _ => Failure::Unknown(error.to_string()),
    }
}

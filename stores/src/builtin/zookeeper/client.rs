//! ZooKeeper, through its own protocol.

use std::net::SocketAddr;
use std::time::Duration;

use async_trait::async_trait;
use quorate_history::{Failure, Operation, Response, Value, Version};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use zookeeper_client::{Acls, Client as Session, CreateMode, Error, Stat};

use crate::client::{Client, counter, mismatch, stored_value, unsupported};

/// What comes before a read.
#[derive(Clone, Copy, Debug)]
pub(super) enum Reads {
    /// A `sync`, which asks the leader but no quorum.
    Sync,
    /// A write to the root, which only a quorum can commit.
    Quorum,
    /// Nothing.
    Local,
}

/// A client of one ZooKeeper server.
///
/// A register is a znode, made by its first write. Its version is the znode's plus one, which
/// leaves 0 for a znode that does not exist.
#[derive(Debug)]
pub(super) struct ZooKeeperClient {
    server: SocketAddr,
    reads: Reads,
    session: Option<Session>,
}

impl ZooKeeperClient {
    pub(super) fn new(server: SocketAddr, reads: Reads) -> Self {
        ZooKeeperClient { server, reads, session: None }
    }

    async fn read(&self, session: &Session, path: &str) -> Result<(Value, i64), Error> {
        match self.reads {
            Reads::Sync => session.sync(path).await?,
            Reads::Quorum => drop(session.set_data("/", &[], None).await?),
            Reads::Local => {}
        }
        match session.get_data(path).await {
            Ok((bytes, stat)) => Ok((stored_value(&bytes), version(stat))),
            Err(Error::NoNode) => Ok((Value::NULL, 0)),
            Err(error) => Err(error),
        }
    }

    /// The value that the operation read or wrote, and its version.
    async fn perform(
        &self,
        session: &Session,
        path: &str,
        operation: &Operation,
    ) -> Result<(Value, i64), Failure> {
        let (value, written) = match operation {
            Operation::Read => return self.read(session, path).await.map_err(failure),
            Operation::Write { value } => (value, write(session, path, value).await),
            Operation::Cas { value: (expected, value) } => {
                // The version guards the write, so a stale read can only make the cas fail.
                let read = self.read(session, path).await;
                let (found, at) = read.map_err(|error| Failure::Definite(error.to_string()))?;
                if found != *expected {
                    return Err(mismatch());
                }
                (value, revise(session, path, value, at).await)
            }
            Operation::CvrWrite { value, revises } => {
                (value, revise(session, path, value, counter(revises)?).await)
            }
            _ => return Err(unsupported()),
        };
        Ok((value.clone(), version(written.map_err(failure)?)))
    }
}

#[async_trait]
impl Client for ZooKeeperClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let session = match self.session.take().filter(|session| !session.state().is_terminated()) {
            Some(session) => session,
            None => Session::connector()
                .with_session_timeout(Duration::from_secs(10))
                .with_fail_eagerly()
                .connect(&self.server.to_string())
                .await
                .map_err(|error| Failure::Definite(format!("no session: {error}")))?,
        };
        let result = self.perform(&session, &format!("/{key}"), operation).await;
        if !matches!(result, Err(Failure::Unknown(_))) {
            self.session = Some(session);
        }
        let (value, version) = result?;
        let response = Response::new(value).with_version(Version::Number(version));
        let revised = matches!(operation, Operation::CvrWrite { .. });
        Ok(if revised { response.with_changed(true) } else { response })
    }
}

/// Whether the server at `server` believes that it leads.
pub(super) async fn leads(server: SocketAddr) -> bool {
    let Ok(mut stream) = tokio::net::TcpStream::connect(server).await else { return false };
    let mut status = String::new();
    let _ = stream.write_all(b"srvr").await;
    let _ = stream.read_to_string(&mut status).await;
    status.contains("Mode: leader")
}

fn version(stat: Stat) -> i64 {
    i64::from(stat.version) + 1
}

/// Each request after the first follows one that certainly had no effect.
async fn write(session: &Session, path: &str, value: &Value) -> Result<Stat, Error> {
    let set = || session.set_data(path, value.as_json().as_bytes(), None);
    match set().await {
        Err(Error::NoNode) => match revise(session, path, value, 0).await {
            Err(Error::NodeExists) => set().await,
            created => created,
        },
        written => written,
    }
}

async fn revise(session: &Session, path: &str, value: &Value, at: i64) -> Result<Stat, Error> {
    let bytes = value.as_json().as_bytes();
    // To `setData`, -1 would mean any version.
    if at == 0 {
        let options = CreateMode::Persistent.with_acls(Acls::anyone_all());
        return Ok(session.create(path, bytes, &options).await?.0);
    }
    let expected = i32::try_from(at - 1).map_err(|_| Error::BadVersion)?;
    session.set_data(path, bytes, Some(expected)).await
}

/// A refusal does not say what it found, so it is a failure rather than a read. A lost connection
/// and an expired or moved session leave the request's fate open.
fn failure(error: Error) -> Failure {
    match error {
        Error::BadVersion | Error::NodeExists | Error::NoNode => {
            Failure::Definite(format!("refused: {error}"))
        }
        Error::NotReadOnly => Failure::Definite(error.to_string()),
        _ => Failure::Unknown(error.to_string()),
    }
}

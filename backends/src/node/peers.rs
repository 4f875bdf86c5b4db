//! Requests to the other nodes. Those that wait for the same node travel in one HTTP request.

use std::sync::Arc;
use std::time::Duration;

use reqwest::Url;
use serde_json::value::RawValue;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use super::{ADDRESSEE, Config, Error};
use crate::quorum::ServerId;

pub(super) const ROUTE: &str = "/v1/peer";

/// How long a silent peer is waited for, and how long a request may queue.
const PEER_TIMEOUT: Duration = Duration::from_secs(2);
/// How long the next batch waits for the one before. Waiting fills the batches on a fast link,
/// and the limit keeps a slow link from getting slower.
const BATCH_WAIT: Duration = Duration::from_millis(10);
const BATCHES_IN_FLIGHT: usize = 8;
const BATCH_REQUESTS: usize = 256;
const BATCH_BYTES: usize = 1 << 20;

/// A key and a protocol's request, encoded once for all who get it.
pub(super) type Payload = Arc<RawValue>;

/// What became of one request. Without a reply, it may or may not have arrived.
pub(super) struct PeerReply {
    pub(super) from: ServerId,
    pub(super) reply: Option<Box<RawValue>>,
}

pub(super) type ReplySender = mpsc::UnboundedSender<PeerReply>;

pub(super) struct Peers {
    queues: Vec<mpsc::UnboundedSender<Queued>>,
}

struct Queued {
    payload: Payload,
    replies_to: ReplySender,
    since: Instant,
}

struct Peer {
    id: ServerId,
    url: Url,
    addressee: String,
    http: reqwest::Client,
}

impl Peers {
    pub(super) fn connect(config: &Config) -> Result<Peers, Error> {
        // Peers speak plain HTTP, and loading the system's certificates would slow every restart.
        let http = reqwest::Client::builder().no_proxy().tls_built_in_root_certs(false);
        let http = http.retry(reqwest::retry::never()).redirect(reqwest::redirect::Policy::none());
        let http = http.connect_timeout(PEER_TIMEOUT).read_timeout(PEER_TIMEOUT).build();
        let http = http.map_err(|error| Error::Failed(format!("no HTTP client: {error}")))?;
        let mut queues = Vec::new();
        for (index, address) in config.peers.iter().enumerate() {
            let url = Url::parse(&format!("http://{address}{ROUTE}")).ok();
            let url = url.filter(|url| url.path() == ROUTE).ok_or_else(|| {
                Error::Misconfigured(format!("the peer address {address:?} is not HOST:PORT"))
            })?;
            let id = ServerId(index);
            let peer = Peer { id, url, addressee: config.addressee(id), http: http.clone() };
            let (queue, waiting) = mpsc::unbounded_channel();
            tokio::spawn(Arc::new(peer).deliver(waiting));
            queues.push(queue);
        }
        Ok(Peers { queues })
    }

    /// Sends `payload` once. Exactly one [`PeerReply`] follows.
    pub(super) fn send(&self, to: ServerId, payload: &Payload, replies_to: &ReplySender) {
        let (payload, replies_to) = (payload.clone(), replies_to.clone());
        let _ = self.queues[to.0].send(Queued { payload, replies_to, since: Instant::now() });
    }
}

impl Peer {
    async fn deliver(self: Arc<Self>, mut waiting: mpsc::UnboundedReceiver<Queued>) {
        let mut in_flight = JoinSet::new();
        while let Some(first) = waiting.recv().await {
            let batch = self.gather(first, &mut waiting);
            if batch.is_empty() {
                continue;
            }
            while in_flight.try_join_next().is_some() {}
            in_flight.spawn(self.clone().exchange(batch));
            if in_flight.len() < BATCHES_IN_FLIGHT {
                let _ = timeout(BATCH_WAIT, in_flight.join_next()).await;
            } else {
                in_flight.join_next().await;
            }
        }
    }

    /// Gives up on old requests, which bounds the queue to a node that is cut off.
    fn gather(&self, first: Queued, waiting: &mut mpsc::UnboundedReceiver<Queued>) -> Vec<Queued> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        for queued in std::iter::once(first).chain(std::iter::from_fn(|| waiting.try_recv().ok())) {
            if queued.since.elapsed() > PEER_TIMEOUT {
                self.answer(queued, None);
                continue;
            }
            bytes += queued.payload.get().len();
            batch.push(queued);
            if batch.len() == BATCH_REQUESTS || bytes >= BATCH_BYTES {
                break;
            }
        }
        batch
    }

    async fn exchange(self: Arc<Self>, batch: Vec<Queued>) {
        let mut replies = self.post(&batch).await.unwrap_or_default().into_iter();
        for queued in batch {
            self.answer(queued, replies.next());
        }
    }

    async fn post(&self, batch: &[Queued]) -> Option<Vec<Box<RawValue>>> {
        let payloads: Vec<&RawValue> = batch.iter().map(|queued| &*queued.payload).collect();
        let request = self.http.post(self.url.clone()).header(ADDRESSEE, &self.addressee);
        let response = request.json(&payloads).send().await.ok()?;
        response.error_for_status().ok()?.json().await.ok()
    }

    fn answer(&self, queued: Queued, reply: Option<Box<RawValue>>) {
        let _ = queued.replies_to.send(PeerReply { from: self.id, reply });
    }
}

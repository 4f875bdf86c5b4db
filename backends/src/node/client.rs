//! The client side of the node's HTTP API.

use std::net::SocketAddr;
use std::sync::{Arc, PoisonError, RwLock};

use async_trait::async_trait;
use quorate_history::{Failure, Operation, Response};
use reqwest::Url;
use serde::Deserialize;

use super::{ADDRESSEE, Error, addressee};
use crate::quorum::ServerId;
use crate::registry::Instance;
use crate::{Client, http};

/// Makes clients of one cluster, whose nodes may come back from a restart on another port.
pub struct NodeClients {
    nodes: Vec<NodeClient>,
}

/// A client of one node.
#[derive(Clone)]
struct NodeClient {
    http: reqwest::Client,
    addressee: String,
    home: Arc<RwLock<Option<Url>>>,
}

impl NodeClients {
    /// For the nodes of `cluster`, all of which are down until [`NodeClients::set_home`].
    pub fn new(cluster: &str, instance: &Instance) -> Result<Self, Error> {
        let http = http::plain().build();
        let http = http.map_err(|error| Error::Failed(format!("no HTTP client: {error}")))?;
        let client = |index| NodeClient {
            http: http.clone(),
            addressee: addressee(cluster, instance, ServerId(index)),
            home: Arc::default(),
        };
        Ok(NodeClients { nodes: (0..instance.nodes).map(client).collect() })
    }

    /// Says where `node` listens now, or that it is down.
    pub fn set_home(&self, node: ServerId, home: Option<SocketAddr>) {
        let url = home.and_then(|home| Url::parse(&format!("http://{home}/v1/keys")).ok());
        *self.nodes[node.0].home.write().unwrap_or_else(PoisonError::into_inner) = url;
    }

    /// A client of `node`.
    pub fn client(&self, node: ServerId) -> Box<dyn Client> {
        Box::new(self.nodes[node.0].clone())
    }
}

#[async_trait]
impl Client for NodeClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        #[derive(Deserialize)]
        struct Refusal {
            error: String,
        }

        let home = self.home.read().unwrap_or_else(PoisonError::into_inner).clone();
        let mut url = home.ok_or_else(|| Failure::Definite("node is down".to_owned()))?;
        if let Ok(mut path) = url.path_segments_mut() {
            path.push(key);
        }
        let request = self.http.post(url).header(ADDRESSEE, &self.addressee).json(operation);
        let response = request.send().await.map_err(http::failure)?;
        let status = response.status();
        if status.is_success() {
            return response.json().await.map_err(http::failure);
        }
        let Refusal { error } = response.json().await.map_err(http::failure)?;
        Err(if status.is_client_error() {
            Failure::Definite(error)
        } else {
            Failure::Unknown(error)
        })
    }
}

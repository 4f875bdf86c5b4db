//! The client side of the HTTP API of `quorate node`.

use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::RwLock;
use quorate_history::{Failure, Operation, Response};
use reqwest::Url;
use serde::Deserialize;

use crate::client::Client;
use crate::http;

/// A client of one node.
#[derive(Clone)]
pub(super) struct NodeClient {
    pub(super) http: reqwest::Client,
    /// Names the node in each request, so that another that has taken its port refuses it.
    pub(super) addressee: String,
    /// Where the keys are while the node is up. It comes back from a restart on another port.
    pub(super) url: Arc<RwLock<Option<Url>>>,
}

#[async_trait]
impl Client for NodeClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        #[derive(Deserialize)]
        struct Refusal {
            error: String,
        }

        let url = self.url.read().clone();
        let mut url = url.ok_or_else(|| Failure::Definite("node is down".to_owned()))?;
        if let Ok(mut path) = url.path_segments_mut() {
            path.push(key);
        }
        let request = self.http.post(url).header("quorate-node", &self.addressee).json(operation);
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

//! The node's HTTP routes.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, PathRejection};
use axum::extract::{DefaultBodyLimit, FromRequest, Path, Request, State};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use axum::{Json, Router};
use quorate_history::{Failure, Operation, Response};
use serde::de::DeserializeOwned;
use serde_json::json;
use serde_json::value::RawValue;

use super::coordinator::Coordinator;
use super::{ADDRESSEE, peers};
use crate::machine::Part;

const MAX_KEY_BYTES: usize = 1024;
/// A value of 16 MiB, and room for the fields around it.
const MAX_BODY_BYTES: usize = 17 << 20;
/// Some protocols send a few values in one request.
const MAX_PEER_BODY_BYTES: usize = 256 << 20;
const OPERATION_TIMEOUT: Duration = Duration::from_secs(10);

type NodeState = State<Arc<Coordinator>>;

/// An answer other than success. A 4xx status means that nothing happened.
struct ApiError(StatusCode, String);

impl IntoResponse for ApiError {
    fn into_response(self) -> axum::response::Response {
        let outcome = if self.0.is_client_error() { "fail" } else { "unknown" };
        (self.0, Json(json!({"error": self.1, "outcome": outcome}))).into_response()
    }
}

pub(super) fn routes(coordinator: Arc<Coordinator>) -> Router {
    let keys = get(operate).put(operate).post(operate).layer(DefaultBodyLimit::max(MAX_BODY_BYTES));
    Router::new()
        .route("/v1/keys/{key}", keys)
        .route("/v1/status", get(status))
        .route(peers::ROUTE, post(peer).layer(DefaultBodyLimit::max(MAX_PEER_BODY_BYTES)))
        .fallback(async || {
            ApiError(StatusCode::NOT_FOUND, "the routes are /v1/keys/KEY and /v1/status".to_owned())
        })
        .with_state(coordinator)
}

async fn status(State(node): NodeState) -> Json<serde_json::Value> {
    let config = &node.config;
    Json(json!({
        "node": config.id.to_string(),
        "backend": config.instance.backend.name,
        "nodes": config.instance.nodes,
        "incarnation": node.incarnation,
    }))
}

async fn operate(
    State(node): NodeState,
    method: Method,
    key: Result<Path<String>, PathRejection>,
    headers: HeaderMap,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Response>, ApiError> {
    if headers.contains_key(ADDRESSEE) {
        check_addressee(&node, &headers)?;
    }
    let Path(key) = key.map_err(|bad| ApiError(StatusCode::BAD_REQUEST, bad.body_text()))?;
    if key.len() > MAX_KEY_BYTES {
        let why = format!("a key may have at most {MAX_KEY_BYTES} bytes");
        return Err(ApiError(StatusCode::URI_TOO_LONG, why));
    }
    let body = received(body, MAX_BODY_BYTES)?;
    let operation = match method {
        Method::PUT => Operation::Write { value: parse(&body)? },
        Method::POST => parse(&body)?,
        _ => Operation::Read,
    };
    match tokio::time::timeout(OPERATION_TIMEOUT, node.run(&key, &operation)).await {
        Ok(Ok(response)) => Ok(Json(response)),
        Ok(Err(Failure::Definite(why))) => Err(ApiError(StatusCode::UNPROCESSABLE_ENTITY, why)),
        Ok(Err(Failure::Unknown(why))) => Err(ApiError(StatusCode::SERVICE_UNAVAILABLE, why)),
        Err(_) => {
            let why = format!("no quorum answered in {OPERATION_TIMEOUT:?}");
            Err(ApiError(StatusCode::GATEWAY_TIMEOUT, why))
        }
    }
}

async fn peer(
    State(node): NodeState,
    headers: HeaderMap,
    request: Request,
) -> Result<Json<Vec<Box<RawValue>>>, ApiError> {
    // Checked first, so that only a peer can make the node read this much.
    check_addressee(&node, &headers)?;
    let body = Bytes::from_request(request, &()).await;
    let body = received(body, MAX_PEER_BODY_BYTES)?;
    let batch: Vec<(String, &RawValue)> = serde_json::from_slice(&body).map_err(malformed)?;
    let machine = &node.config.instance.machine;
    let decode = |(key, request): (String, &RawValue)| {
        Ok((key, machine.decode(Part::Request, request.get()).map_err(malformed)?))
    };
    let requests = batch.into_iter().map(decode).collect::<Result<_, _>>()?;
    Ok(Json(node.serve(requests).await))
}

fn check_addressee(node: &Coordinator, headers: &HeaderMap) -> Result<(), ApiError> {
    let me = node.addressee.as_str();
    if headers.get(ADDRESSEE).is_some_and(|meant| meant == me) {
        return Ok(());
    }
    Err(ApiError(StatusCode::MISDIRECTED_REQUEST, format!("this is {me}, not the node addressed")))
}

fn received(body: Result<Bytes, BytesRejection>, limit: usize) -> Result<Bytes, ApiError> {
    body.map_err(|bad| match bad.status() {
        status @ StatusCode::PAYLOAD_TOO_LARGE => {
            ApiError(status, format!("a body may have at most {} MiB", limit >> 20))
        }
        _ => ApiError(StatusCode::BAD_REQUEST, bad.body_text()),
    })
}

fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, ApiError> {
    serde_json::from_str(&quorate_history::decode_text(body).map_err(malformed)?).map_err(malformed)
}

fn malformed(cause: impl std::fmt::Display) -> ApiError {
    ApiError(StatusCode::BAD_REQUEST, format!("malformed body: {cause}"))
}

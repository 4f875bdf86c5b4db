//! The clients' side: `/kv/KEY` and `/status`.

use std::sync::{Arc, mpsc};

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::ListenerExt;
use axum::{Json, Router};
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::oneshot;

use super::Input;
use crate::machine::Update;
use crate::node::{Outcome, Request, Status};

type Inputs = State<mpsc::Sender<Input>>;

#[derive(Deserialize)]
struct Cas {
    expected: Value,
    value: Value,
}

/// Serves clients on a thread of its own.
pub(super) fn listen(
    listener: std::net::TcpListener,
    inputs: mpsc::Sender<Input>,
    status: Arc<Mutex<Status>>,
) -> std::io::Result<()> {
    let routes = Router::new()
        .route("/kv/{key}", get(read).put(write).post(cas))
        .route("/status", get(async move || Json(*status.lock())))
        .with_state(inputs);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    std::thread::spawn(move || runtime.block_on(async { axum::serve(listener, routes).await }));
    Ok(())
}

async fn read(inputs: Inputs, Path(key): Path<String>) -> Response {
    ask(inputs, Request::Read(key)).await
}

async fn write(inputs: Inputs, Path(key): Path<String>, Json(value): Json<Value>) -> Response {
    ask(inputs, Request::Update(Update::Write(key, value))).await
}

async fn cas(inputs: Inputs, Path(key): Path<String>, Json(cas): Json<Cas>) -> Response {
    ask(inputs, Request::Update(Update::Cas(key, cas.expected, cas.value))).await
}

async fn ask(inputs: Inputs, request: Request) -> Response {
    let (client, reply) = oneshot::channel();
    // If the node is gone, `client` is dropped and the wait below ends.
    let _ = inputs.send(Input::Request(request, client));
    match reply.await.unwrap_or(Outcome::TimedOut) {
        Outcome::Value(Value::Null) => StatusCode::NOT_FOUND.into_response(),
        Outcome::Value(value) => Json(value).into_response(),
        Outcome::Changed => StatusCode::NO_CONTENT.into_response(),
        Outcome::Refused => StatusCode::CONFLICT.into_response(),
        Outcome::NoLeader => (StatusCode::SERVICE_UNAVAILABLE, "no leader").into_response(),
        Outcome::TimedOut => (StatusCode::GATEWAY_TIMEOUT, "the leader is silent").into_response(),
    }
}

//! `quorate serve`: the files of one directory, and nothing else.

use std::ffi::OsStr;
use std::net::{IpAddr, Ipv4Addr};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::Router;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use percent_encoding::percent_decode_str;
use tokio::net::TcpListener;
use tower_http::services::ServeFile;

use crate::exit::Exit;

const USUAL_PORT: u16 = 8000;

/// Browse a site, a suite or a directory of runs
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  quorate serve                  the runs under runs/
  quorate serve site --port 9000")]
pub(crate) struct Args {
    /// What to serve
    #[arg(default_value = "runs")]
    dir: PathBuf,
    /// The address to listen on; any but loopback lets others read the directory
    #[arg(long, value_name = "ADDRESS", default_value_t = Ipv4Addr::LOCALHOST.into())]
    host: IpAddr,
    /// The port; 0 picks a free one [default: 8000, or a free one if that is taken]
    #[arg(long)]
    port: Option<u16>,
}

struct Root {
    /// With no link left in it.
    dir: PathBuf,
    loopback: bool,
}

pub(crate) fn execute(args: Args) -> Result<Exit> {
    let dir = args.dir.canonicalize().ok().filter(|dir| dir.is_dir());
    let dir = dir.ok_or_else(|| bad_input!("{} is not a directory", args.dir.display()))?;
    let root = Arc::new(Root { dir, loopback: args.host.is_loopback() });
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let port = args.port.unwrap_or(USUAL_PORT);
        let listener = match TcpListener::bind((args.host, port)).await {
            Err(_) if args.port.is_none() => TcpListener::bind((args.host, 0)).await,
            bound => bound,
        };
        let listener =
            listener.with_context(|| format!("cannot listen on port {port} of {}", args.host))?;
        note!("serving {} until Ctrl-C", args.dir.display());
        say!("http://{}/", listener.local_addr()?);
        axum::serve(listener, Router::new().fallback(get(answer)).with_state(root)).await?;
        Ok(Exit::Valid)
    })
}

async fn answer(State(root): State<Arc<Root>>, request: Request) -> Response {
    if root.loopback && !names_this_machine(&request) {
        return (StatusCode::FORBIDDEN, "ask for localhost or an IP address\n").into_response();
    }
    let url = request.uri().path().to_owned();
    let asked = percent_decode_str(&url).decode_utf8_lossy();
    let mut response = match root.find(&root.dir, &asked) {
        Some(path) if path.is_file() => file(&path, request).await,
        Some(path) if path.is_dir() && !url.ends_with('/') => {
            // Relative, so that a path such as //example.com cannot send the browser away.
            let name = url.rsplit('/').next().unwrap_or_default();
            Redirect::temporary(&format!("./{name}/")).into_response()
        }
        Some(path) if path.is_dir() => match root.find(&path, "index.html") {
            Some(index) if index.is_file() => file(&index, request).await,
            _ => match quorate_reports::listing(&path, &asked) {
                Ok(page) => Html(page).into_response(),
                Err(_) => (StatusCode::FORBIDDEN, "cannot read the directory\n").into_response(),
            },
        },
        _ => (StatusCode::NOT_FOUND, "not found\n").into_response(),
    };
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    response
}

impl Root {
    /// The real path of `path` within `base`, unless it is hidden or leads out of the root.
    fn find(&self, base: &Path, path: &str) -> Option<PathBuf> {
        let is_plain = |path: &Path| {
            path.components().all(|part| {
                matches!(part, Component::Normal(name) if !name.as_encoded_bytes().starts_with(b"."))
            })
        };
        let path = Some(Path::new(path.trim_start_matches('/'))).filter(|path| is_plain(path))?;
        let real = base.join(path).canonicalize().ok()?;
        is_plain(real.strip_prefix(&self.dir).ok()?).then_some(real)
    }
}

/// Keeps a web page from reading the directory by pointing its own name at loopback.
fn names_this_machine(request: &Request) -> bool {
    let Some(host) = request.headers().get(header::HOST) else { return true };
    Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse::<IpAddr>().is_ok()
    })
}

async fn file(path: &Path, request: Request) -> Response {
    let Ok(response) = ServeFile::new(path).try_call(request).await else {
        return (StatusCode::INTERNAL_SERVER_ERROR, "cannot read the file\n").into_response();
    };
    let mut response = response.map(Body::new);
    // Browsers would offer to save these, and they are for reading.
    if matches!(path.extension().and_then(OsStr::to_str), Some("jsonl" | "log" | "md" | "txt")) {
        let plain = HeaderValue::from_static("text/plain; charset=utf-8");
        response.headers_mut().insert(header::CONTENT_TYPE, plain);
    }
    response
}

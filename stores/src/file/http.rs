//! Sends the requests that a store file describes.

use std::path::Path;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use quorate_history::Failure;
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue, LOCATION};
use reqwest::{Certificate, Identity, Method, Request, StatusCode, Url};
use toml::Spanned;

use super::reply::Reply;
use super::schema::{FileError, Http, RequestTable, Text, Texts, fill};
use super::template::{Escaping, Scope, Variables};
use crate::http::{builder, failure};
use crate::program::MAX_BYTES;

const MAX_REDIRECTS: usize = 5;

/// The HTTP side of one node.
pub(super) struct Endpoint {
    client: reqwest::Client,
    base: String,
    headers: HeaderMap,
    /// Where a redirect may lead. No request, and so no secret, goes anywhere else.
    cluster: Arc<[Url]>,
}

/// Which redirects a request follows. None leads out of the cluster.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Redirects {
    /// For a request that changes nothing.
    All,
    /// 307 and 308, which promise that the request was not carried out. A 301, 302 or 303 may come
    /// after an update has been, even one that was sent as a GET.
    Unperformed,
    /// Those that stay at the node, for a question about that very node.
    SameNode,
}

/// A client with the file's certificates.
pub(super) fn client(http: &Http, dir: &Path, scope: &Scope) -> Result<reqwest::Client, FileError> {
    let read = |file: &Text| {
        let path = dir.join(fill(file, Escaping::Plain, scope)?);
        std::fs::read(&path).map_err(|error| {
            FileError::at(file, format!("cannot read {}: {error}", path.display()))
        })
    };
    let mut client = builder();
    if let Some(file) = &http.ca_file {
        let roots = Certificate::from_pem_bundle(&read(file)?).unwrap_or_default();
        if roots.is_empty() {
            return Err(FileError::at(file, "ca-file holds no certificate in PEM form"));
        }
        client = roots.into_iter().fold(client, reqwest::ClientBuilder::add_root_certificate);
    }
    match (&http.cert_file, &http.key_file) {
        (Some(file), key) => {
            let pem = [read(file)?, key.as_ref().map(read).transpose()?.unwrap_or_default()];
            let cause = "cert-file and key-file must hold a certificate and its key, in PEM form";
            #[cfg(target_vendor = "apple")]
            let identity = Identity::from_pkcs8_pem(&pem[0], &pem[1]);
            #[cfg(not(target_vendor = "apple"))]
            let identity = Identity::from_pem(&pem.join(&b'\n'));
            client = client.identity(identity.map_err(|_| FileError::at(file, cause))?);
        }
        (None, Some(key)) => return Err(FileError::at(key, "key-file needs a cert-file")),
        (None, None) => {}
    }
    client.build().map_err(|error| FileError::whole_file(format!("[http]: {}", failure(error))))
}

/// `text` as a URL that a path can follow.
pub(super) fn base_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    let url = url.ok_or("a URL starts with http:// or https://")?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("a URL holds no password; give [http] basic-auth");
    }
    if url.query().is_some() || url.fragment().is_some() {
        return Err("a query belongs in each request, not in the node's URL");
    }
    Ok(url)
}

impl Endpoint {
    pub(super) fn new(
        http: &Http,
        client: reqwest::Client,
        base: &Url,
        cluster: Arc<[Url]>,
        variables: &Variables,
    ) -> Result<Endpoint, FileError> {
        let mut headers = HeaderMap::new();
        if let Some(login) = &http.basic_auth {
            let encoded = BASE64_STANDARD.encode(fill(login, Escaping::Plain, &[variables])?);
            headers.insert(AUTHORIZATION, header_value(login, &format!("Basic {encoded}"))?);
        }
        add_headers(&mut headers, &http.headers, &[variables])?;
        let base = base.as_str().trim_end_matches('/').to_owned();
        Ok(Endpoint { client, base, headers, cluster })
    }

    /// The request of `table`. `usual` gives the method and path if it does not.
    pub(super) fn request(
        &self,
        table: &Spanned<RequestTable>,
        usual: &RequestTable,
        scope: &Scope,
    ) -> Result<Request, FileError> {
        let line = table.get_ref().request.as_ref().or(usual.request.as_ref());
        let missing =
            || FileError::at(table, "give a request, such as request = \"GET /kv/{key}\"");
        let (line, table) = (line.ok_or_else(missing)?, table.get_ref());
        let path = line.get_ref().path.render(Escaping::Url, scope);
        let url = self.base.clone() + &path.map_err(|cause| FileError::at(line, cause))?;
        let url = Url::parse(&url).map_err(|error| FileError::at(line, error.to_string()))?;
        let mut request = Request::new(line.get_ref().method.clone(), url);
        if let Some((body, escaping)) = table.bodies().next() {
            let kind = match escaping {
                Escaping::Json => "application/json",
                Escaping::Url => "application/x-www-form-urlencoded",
                Escaping::Plain => "text/plain",
            };
            request.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
            *request.body_mut() = Some(fill(body, escaping, scope)?.into());
        } else if ![Method::GET, Method::HEAD].contains(request.method()) {
            request.headers_mut().insert(reqwest::header::CONTENT_LENGTH, 0.into());
        }
        request.headers_mut().extend(self.headers.clone());
        add_headers(request.headers_mut(), &table.headers, scope)?;
        Ok(request)
    }

    /// Sends `request` once, and again only where a node says that it belongs elsewhere.
    pub(super) async fn send(
        &self,
        mut request: Request,
        redirects: Redirects,
    ) -> Result<Reply, Failure> {
        for _ in 0..=MAX_REDIRECTS {
            let (again, bodiless) = (request.try_clone(), request.method() == Method::HEAD);
            let mut reply = self.client.execute(request).await.map_err(failure)?;
            if let Some(mut again) = again
                && let Some(url) = self.redirect(&reply, again.method(), redirects)
            {
                *again.url_mut() = url;
                request = again;
                continue;
            }
            let mut body = Vec::new();
            while let Some(chunk) = reply.chunk().await.map_err(failure)? {
                if body.len() + chunk.len() > MAX_BYTES {
                    return Err(Failure::Unknown(format!("a reply of over {MAX_BYTES} bytes")));
                }
                body.extend_from_slice(&chunk);
            }
            let mut reply = Reply::new(reply.status(), std::mem::take(reply.headers_mut()), &body);
            reply.is_whole |= bodiless;
            return Ok(reply);
        }
        Err(Failure::Unknown("too many redirects".to_owned()))
    }

    fn redirect(
        &self,
        reply: &reqwest::Response,
        method: &Method,
        which: Redirects,
    ) -> Option<Url> {
        let status = reply.status();
        let unperformed = [StatusCode::TEMPORARY_REDIRECT, StatusCode::PERMANENT_REDIRECT];
        let harmless = which != Redirects::Unperformed && method == Method::GET;
        let follows = unperformed.contains(&status) || status.is_redirection() && harmless;
        let url = reply.url().join(reply.headers().get(LOCATION)?.to_str().ok()?).ok()?;
        let allowed = match which {
            Redirects::SameNode => std::slice::from_ref(reply.url()),
            _ => &self.cluster[..],
        };
        (follows && allowed.iter().any(|node| node.origin() == url.origin())).then_some(url)
    }
}

fn add_headers(headers: &mut HeaderMap, more: &Texts, scope: &Scope) -> Result<(), FileError> {
    for (name, value) in more {
        let parsed = HeaderName::try_from(name.get_ref()).map_err(|_| {
            FileError::at(name, format!("{:?} is no header's name", name.get_ref()))
        })?;
        headers.insert(parsed, header_value(value, &fill(value, Escaping::Plain, scope)?)?);
    }
    Ok(())
}

fn header_value(place: &Text, text: &str) -> Result<HeaderValue, FileError> {
    HeaderValue::try_from(text.trim()).map_err(|_| {
        FileError::at(place, "a header cannot hold a line break or a control character")
    })
}

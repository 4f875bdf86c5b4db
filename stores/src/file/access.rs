//! The clients that a store file describes, whoever started its nodes.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use async_trait::async_trait;
use quorate_history::{Failure, MicroOp, Operation, Response};
use quorate_nemesis::NodeId;
use reqwest::Url;
use toml::Spanned;

use super::description::Description;
use super::framing::Framing;
use super::http::{self, Endpoint, Redirects};
use super::mapping;
use super::reply::{Reply, Versions};
use super::routing::{Route, Routing};
use super::schema::{FileError, RequestTable, fill, words};
use super::template::{Escaping, Variables};
use crate::adapter::AdapterPool;
use crate::client::Client;
use crate::lists;
use crate::program;
use crate::secrets::Secrets;

/// Where a node is, before the file's `[http]` has a say.
pub(super) struct NodeAddress {
    pub(super) variables: Variables,
    /// Its URL if `[http]` gives none, or why it has none.
    pub(super) url: Result<Url, FileError>,
}

/// The way to one node: what its clients and its probes need.
pub(super) struct Access {
    pub(super) description: Arc<Description>,
    pub(super) variables: Variables,
    pub(super) secrets: Secrets,
    pub(super) endpoint: Option<Endpoint>,
    pub(super) adapters: Option<Arc<AdapterPool>>,
    /// The `host:port` where it takes clients, if that is known.
    pub(super) address: Option<String>,
    pub(super) shared: Arc<Shared>,
}

/// What the clients of all the nodes have in common.
pub(super) struct Shared {
    pub(super) key_prefix: String,
    pub(super) logs: PathBuf,
    pub(super) routing: Routing,
    pub(super) framing: Framing,
    versions: OnceLock<Versions>,
}

impl Access {
    /// One for each of `addresses`. This tries every template on every node, and starts nothing.
    /// A redirect may lead to a node, or to one of `aliases`.
    pub(super) fn to_all(
        description: &Arc<Description>,
        addresses: Vec<NodeAddress>,
        aliases: &[std::net::SocketAddr],
        key_prefix: &str,
        logs: &Path,
    ) -> Result<Vec<Arc<Access>>, FileError> {
        let file = &description.file;
        let probes = [("ready", &file.ready), ("leader", &file.leader), ("setup", &file.setup)];
        let probes = probes.into_iter().filter_map(|(name, probe)| Some((name, probe.as_ref()?)));
        let by_request = probes.clone().any(|(_, probe)| probe.get_ref().command.is_none());
        let speaks_http = file.read.is_some() || by_request;

        let (mut places, mut urls) = (Vec::new(), Vec::new());
        let mut secrets = description.secrets.clone();
        for NodeAddress { variables, url } in addresses {
            let part = |name| Some(variables.get(name)?.clone().text());
            let address = match &url {
                Ok(url) => {
                    url.host_str().zip(url.port_or_known_default()).map(|(h, p)| format!("{h}:{p}"))
                }
                Err(_) => {
                    part("host").zip(part("port")).map(|(host, port)| format!("{host}:{port}"))
                }
            };
            if let Some(given) = &file.http.url {
                let url = http::base_url(&fill(given, Escaping::Plain, &[&variables])?);
                urls.push(url.map_err(|cause| FileError::at(given, cause))?);
            } else if speaks_http {
                urls.push(url?);
            }
            if let Some(login) = &file.http.basic_auth {
                secrets.push(fill(login, Escaping::Plain, &[&variables])?);
            }
            places.push((variables, address));
        }
        let secrets = Secrets::new(secrets);
        let scheme = urls.first().map_or("http", Url::scheme);
        let hosts =
            aliases.iter().flat_map(|at| [at.to_string(), format!("localhost:{}", at.port())]);
        let aliases = hosts.filter_map(|host| Url::parse(&format!("{scheme}://{host}")).ok());
        let cluster: Arc<[Url]> = urls.iter().cloned().chain(aliases).collect();

        let shared = Arc::new(Shared {
            key_prefix: key_prefix.to_owned(),
            logs: logs.to_owned(),
            routing: Routing::new(route(description)?),
            framing: Framing::default(),
            versions: file.versions.map_or_else(OnceLock::new, OnceLock::from),
        });
        let mut nodes = Vec::new();
        for (node, (variables, address)) in NodeId::all(places.len()).zip(places) {
            let endpoint = urls.get(node.0).map(|url| {
                let client = http::client(&file.http, &description.dir, &[&variables])?;
                Endpoint::new(&file.http, client, url, cluster.clone(), &variables)
            });
            let adapters = file.adapter.as_ref().map(|adapter| {
                let words = words(&adapter.get_ref().command, &[&variables])?;
                let (dir, log) =
                    (description.dir.clone(), logs.join(format!("{node}-adapter.log")));
                let command = move || program::command(&words, &dir);
                Ok(AdapterPool::new(node, command, log, secrets.clone()))
            });
            let access = Access {
                endpoint: endpoint.transpose()?,
                adapters: adapters.transpose()?,
                description: description.clone(),
                variables,
                secrets: secrets.clone(),
                address,
                shared: shared.clone(),
            };
            if let Some(endpoint) = &access.endpoint {
                mapping::check(file, endpoint, &access.variables)?;
            }
            probes.clone().try_for_each(|(name, probe)| access.check_probe(name, probe))?;
            nodes.push(Arc::new(access));
        }
        Ok(nodes)
    }

    fn check_probe(&self, name: &str, probe: &Spanned<RequestTable>) -> Result<(), FileError> {
        let table = probe.get_ref();
        let own: &[_] = match name {
            "leader" => &["route"],
            "setup" => &["retry"],
            _ => &[],
        };
        table.allow(name, &[&["ok", "command", "timeout"], own].concat())?;
        match (&table.command, &self.endpoint) {
            (Some(_), _) if table.request.is_some() || table.ok.is_some() => {
                let cause = format!("[{name}] takes a request or a command, not both");
                Err(FileError::at(probe, cause))
            }
            (Some(command), _) => words(command, &[&self.variables]).map(drop),
            (None, Some(endpoint)) => endpoint.request(probe, table, &[&self.variables]).map(drop),
            (None, None) => Ok(()),
        }
    }

    pub(super) fn client(self: &Arc<Self>) -> Box<dyn Client> {
        let adapter = self.adapters.as_ref().map(AdapterPool::client);
        Box::new(FileClient { access: self.clone(), adapter, misunderstood: false })
    }

    /// Fails if an adapter has broken its protocol.
    pub(super) fn check_clients(&self) -> anyhow::Result<()> {
        self.adapters.iter().try_for_each(|pool| pool.check())
    }

    pub(super) async fn send(&self, key: &str, operation: &Operation) -> Result<Reply, Failure> {
        let (file, key) = (&self.description.file, self.shared.key_prefix.clone() + key);
        let endpoint = self.endpoint.as_ref().ok_or_else(|| Failure::Definite("no URL".into()))?;
        let request = mapping::request(file, endpoint, &self.variables, &key, operation);
        let redirects = if operation.is_update() { Redirects::Unperformed } else { Redirects::All };
        endpoint.send(request.map_err(|error| Failure::Definite(error.cause))?, redirects).await
    }
}

fn route(description: &Description) -> Result<Route, FileError> {
    let leader = description.file.leader.as_ref();
    let Some(text) = leader.and_then(|table| table.get_ref().route.as_ref()) else {
        return Ok(Route::None);
    };
    let word = fill(text, Escaping::Plain, &[&description.constants])?;
    word.parse().map_err(|cause: String| FileError::at(text, cause))
}

/// Invokes `operation` with `prefix` before every key, and answers as if there had been none.
async fn with_prefix(
    client: &mut dyn Client,
    prefix: &str,
    key: &str,
    operation: &Operation,
) -> Result<Response, Failure> {
    let key = prefix.to_owned() + key;
    let Operation::Txn { value: asked } = operation else {
        return client.invoke(&key, operation).await;
    };
    let prefixed =
        |step: &MicroOp| step.on((&*(prefix.to_owned() + &lists::key_name(step))).into());
    let sent = Operation::Txn { value: asked.iter().map(prefixed).collect() };
    let steps = serde_json::from_str::<Vec<_>>(client.invoke(&key, &sent).await?.value.as_json());
    let steps = steps.map_err(|error| Failure::Unknown(error.to_string()))?;
    Ok(Response::of_transaction(&lists::with_keys_of(asked, &steps)))
}

struct FileClient {
    access: Arc<Access>,
    adapter: Option<Box<dyn Client>>,
    /// Whether the status of the last reply blamed the request.
    misunderstood: bool,
}

impl FileClient {
    async fn over_http(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let file = &self.access.description.file;
        let Shared { framing, versions, .. } = &*self.access.shared;
        let value_is_body = mapping::value_is_body(file);
        let written = mapping::written(operation).filter(|_| value_is_body);
        written.inspect(|value| framing.may_hold(key, value, true));
        let sent = Instant::now();
        let reply = self.access.send(key, operation).await;
        self.misunderstood = reply.as_ref().is_ok_and(Reply::suggests_mistake);
        let result = reply.and_then(|mut reply| {
            reply.is_doubted = framing.doubts(operation.name(), &reply, sent);
            let response = mapping::outcome(file, operation, &reply, versions)?;
            let open_ended = value_is_body && !reply.is_whole && response.changed != Some(true);
            let found = matches!(operation, Operation::Read | Operation::CvrWrite { .. });
            if open_ended && found { framing.check_number(key, response) } else { Ok(response) }
        });
        if let Err(Failure::Definite(_)) | Ok(Response { changed: Some(false), .. }) = result {
            written.inspect(|value| framing.may_hold(key, value, false));
        }
        result.map_err(|failure| match failure {
            Failure::Definite(cause) => Failure::Definite(self.access.secrets.excerpt(&cause)),
            Failure::Unknown(cause) => Failure::Unknown(self.access.secrets.excerpt(&cause)),
        })
    }
}

#[async_trait]
impl Client for FileClient {
    fn suspects_mistake(&self) -> bool {
        let suspects = self.adapter.as_ref().map_or(self.misunderstood, |it| it.suspects_mistake());
        // A file that says how long its store takes to serve is believed.
        suspects && self.access.description.file.recovery.is_none()
    }

    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let result = match &mut self.adapter {
            Some(adapter) => {
                with_prefix(&mut **adapter, &self.access.shared.key_prefix, key, operation).await
            }
            None => self.over_http(key, operation).await,
        };
        let secrets = &self.access.secrets;
        // A read may be mapped to an error page, and that may quote the request's headers.
        match result {
            Ok(response) if secrets.shown_in(response.value.as_json()) => {
                let value = secrets.excerpt(response.value.as_json());
                Err(Failure::Unknown(format!("the value holds a secret: {value}")))
            }
            result => result,
        }
    }
}

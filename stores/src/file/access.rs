//! The clients and probes that a store file describes, whoever started its nodes.

use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;

use async_trait::async_trait;
use quorate_history::{Failure, Operation, Response};
use quorate_nemesis::{NodeId, Process};
use reqwest::Url;
use toml::Spanned;

use super::description::Description;
use super::http::{self, Endpoint};
use super::mapping;
use super::reply::Reply;
use super::schema::{FileError, RequestTable, fill, words};
use super::template::{Escaping, Variables};
use crate::adapter::AdapterPool;
use crate::client::Client;
use crate::cluster::{READY_KEY, answers_a_read};
use crate::program;
use crate::secrets::Secrets;

/// Where a node is, before the file's `[http]` has a say.
pub(super) struct NodeAddress {
    pub(super) variables: Variables,
    /// Its URL if `[http]` gives none, or why it has none.
    pub(super) url: Result<Url, FileError>,
}

/// The way to one node: it makes the node's clients and runs its probes.
pub(super) struct Access {
    pub(super) description: Arc<Description>,
    pub(super) variables: Variables,
    pub(super) secrets: Secrets,
    endpoint: Option<Endpoint>,
    adapters: Option<Arc<AdapterPool>>,
    key_prefix: String,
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
        let probes = [("ready", &file.ready), ("leader", &file.leader)];
        let probes = probes.into_iter().filter_map(|(name, probe)| Some((name, probe.as_ref()?)));
        let by_request = probes.clone().any(|(_, probe)| probe.get_ref().command.is_none());
        let speaks_http = file.read.is_some() || by_request;

        let (mut all_variables, mut urls) = (Vec::new(), Vec::new());
        let mut secrets = description.secrets.clone();
        for NodeAddress { variables, url } in addresses {
            if let Some(given) = &file.http.url {
                let url = http::base_url(&fill(given, Escaping::Plain, &[&variables])?);
                urls.push(url.map_err(|cause| FileError::at(given, cause))?);
            } else if speaks_http {
                urls.push(url?);
            }
            if let Some(login) = &file.http.basic_auth {
                secrets.push(fill(login, Escaping::Plain, &[&variables])?);
            }
            all_variables.push(variables);
        }
        let secrets = Secrets::new(secrets);
        let scheme = urls.first().map_or("http", Url::scheme);
        let hosts =
            aliases.iter().flat_map(|at| [at.to_string(), format!("localhost:{}", at.port())]);
        let aliases = hosts.filter_map(|host| Url::parse(&format!("{scheme}://{host}")).ok());
        let cluster: Arc<[Url]> = urls.iter().cloned().chain(aliases).collect();

        let mut nodes = Vec::new();
        for (node, variables) in NodeId::all(all_variables.len()).zip(all_variables) {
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
                key_prefix: key_prefix.to_owned(),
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
        table.allow(name, &["ok", "command"])?;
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
        Box::new(FileClient { access: self.clone(), adapter })
    }

    pub(super) async fn ready(self: &Arc<Self>) -> Result<(), String> {
        let ready = match (&self.description.file.ready, &self.adapters) {
            (Some(probe), _) => self.probe(probe).await,
            (None, Some(_)) => return answers_a_read(self.client()).await,
            // Any reply will do: a follower may never serve, and the smoke test explains a wrong
            // request.
            (None, None) => {
                let reply = self.send(READY_KEY, &Operation::Read).await;
                reply.map(drop).map_err(|failure| failure.to_string())
            }
        };
        ready.map_err(|cause| self.secrets.excerpt(&cause))
    }

    pub(super) async fn leads(&self) -> bool {
        let Some(probe) = &self.description.file.leader else { return false };
        self.probe(probe).await.is_ok()
    }

    /// Fails if an adapter has broken its protocol.
    pub(super) fn check_clients(&self) -> anyhow::Result<()> {
        self.adapters.iter().try_for_each(|pool| pool.check())
    }

    /// Why `probe` does not hold of the node, if it does not.
    async fn probe(&self, probe: &Spanned<RequestTable>) -> Result<(), String> {
        if let Some(command) = &probe.get_ref().command {
            let words = words(command, &[&self.variables]).map_err(|error| error.cause)?;
            let mut command = program::command(&words, &self.description.dir);
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
            let cannot = |error| format!("cannot run {}: {error}", words[0]);
            let mut process = Process::spawn(&mut command).map_err(cannot)?;
            loop {
                match process.exited().map_err(cannot)? {
                    Some(status) if status.success() => return Ok(()),
                    Some(status) => return Err(format!("{} ended with {status}", words[0])),
                    None => tokio::time::sleep(std::time::Duration::from_millis(5)).await,
                }
            }
        }
        let endpoint = self.endpoint.as_ref().ok_or("it has no URL")?;
        let request = endpoint.request(probe, probe.get_ref(), &[&self.variables]);
        let reply = endpoint.send(request.map_err(|error| error.cause)?).await;
        let reply = reply.map_err(|failure| failure.to_string())?;
        if mapping::is_ok(&reply, probe.get_ref()) { Ok(()) } else { Err(reply.to_string()) }
    }

    async fn send(&self, key: &str, operation: &Operation) -> Result<Reply, Failure> {
        let (file, key) = (&self.description.file, self.key_prefix.clone() + key);
        let endpoint = self.endpoint.as_ref().ok_or_else(|| Failure::Definite("no URL".into()))?;
        let request = mapping::request(file, endpoint, &self.variables, &key, operation);
        endpoint.send(request.map_err(|error| Failure::Definite(error.cause))?).await
    }
}

struct FileClient {
    access: Arc<Access>,
    adapter: Option<Box<dyn Client>>,
}

#[async_trait]
impl Client for FileClient {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let Access { description, secrets, key_prefix, .. } = &*self.access;
        let result = match &mut self.adapter {
            Some(adapter) => adapter.invoke(&(key_prefix.clone() + key), operation).await,
            None => (self.access.send(key, operation).await)
                .and_then(|reply| mapping::outcome(&description.file, operation, &reply))
                .map_err(|failure| match failure {
                    Failure::Definite(cause) => Failure::Definite(secrets.excerpt(&cause)),
                    Failure::Unknown(cause) => Failure::Unknown(secrets.excerpt(&cause)),
                }),
        };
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

//! The clients and probes that a store file describes, whoever started its nodes.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;

use async_trait::async_trait;
use quorate_backends::Client;
use quorate_history::{Failure, Operation, Response};
use quorate_nemesis::{NodeId, Process};
use reqwest::Url;
use toml::Spanned;

use super::description::Description;
use super::http::{self, Endpoint};
use super::mapping;
use super::schema::{Exchange, Flaw, fill, words};
use super::template::{Facts, Landing};
use crate::store::adapter::Adapters;
use crate::store::contact::{Contact, READY_KEY, answers_a_read};
use crate::store::program;
use crate::store::secrets::Secrets;

/// One node, as its clients see it.
pub(super) struct Target {
    pub(super) facts: Facts,
    /// Its URL if `[http]` gives none, or why it has none.
    pub(super) url: Result<Url, Flaw>,
}

pub(super) struct Access {
    pub(super) description: Arc<Description>,
    doors: Vec<Arc<Door>>,
    prefix: String,
    secrets: Secrets,
}

struct Door {
    facts: Facts,
    endpoint: Option<Endpoint>,
    adapters: Option<Arc<Adapters>>,
}

impl Access {
    /// Tries every template on every node, and starts nothing. Keys will start with `prefix`, and
    /// a redirect may also lead to one of `aliases`.
    pub(super) fn new(
        description: &Arc<Description>,
        targets: Vec<Target>,
        aliases: &[std::net::SocketAddr],
        (prefix, logs): (String, &Path),
    ) -> Result<Access, Flaw> {
        let file = &description.file;
        let probes = [("ready", &file.ready), ("leader", &file.leader)];
        let probes = probes.into_iter().filter_map(|(name, probe)| Some((name, probe.as_ref()?)));
        let by_request = probes.clone().any(|(_, probe)| probe.get_ref().command.is_none());
        let speaks_http = file.read.is_some() || by_request;

        let (mut all_facts, mut urls) = (Vec::new(), Vec::new());
        let mut secrets = description.secrets.clone();
        for Target { facts, url } in targets {
            if let Some(given) = &file.http.url {
                let url = http::base_url(&fill(given, Landing::Plain, &[&facts])?);
                urls.push(url.map_err(|cause| Flaw::at(given, cause))?);
            } else if speaks_http {
                urls.push(url?);
            }
            if let Some(login) = &file.http.basic_auth {
                secrets.push(fill(login, Landing::Plain, &[&facts])?);
            }
            all_facts.push(facts);
        }
        let secrets = Secrets::new(secrets);
        let scheme = urls.first().map_or("http", Url::scheme);
        let hosts =
            aliases.iter().flat_map(|at| [at.to_string(), format!("localhost:{}", at.port())]);
        let aliases = hosts.filter_map(|host| Url::parse(&format!("{scheme}://{host}")).ok());
        let cluster: Arc<[Url]> = urls.iter().cloned().chain(aliases).collect();

        let mut doors = Vec::new();
        for (node, facts) in all_facts.into_iter().enumerate() {
            let endpoint = urls.get(node).map(|url| {
                let client = http::client(&file.http, &description.dir, &[&facts])?;
                Endpoint::new(&file.http, client, url, cluster.clone(), &facts)
            });
            let adapters = file.adapter.as_ref().map(|adapter| {
                let words = words(&adapter.get_ref().command, &[&facts])?;
                let (node, dir) = (NodeId(node), description.dir.clone());
                let log: PathBuf = logs.join(format!("{node}-adapter.log"));
                Ok(Adapters::new(
                    node,
                    move || program::command(&words, &dir),
                    log,
                    secrets.clone(),
                ))
            });
            let door =
                Door { endpoint: endpoint.transpose()?, adapters: adapters.transpose()?, facts };
            if let Some(endpoint) = &door.endpoint {
                mapping::check(file, endpoint, &door.facts)?;
            }
            probes.clone().try_for_each(|(name, probe)| door.check_probe(name, probe))?;
            doors.push(Arc::new(door));
        }
        Ok(Access { description: description.clone(), doors, prefix, secrets })
    }

    pub(super) fn facts(&self, node: NodeId) -> &Facts {
        &self.doors[node.0].facts
    }

    /// Why `probe` does not hold of `node`, if it does not.
    async fn probe(&self, node: NodeId, probe: &Spanned<Exchange>) -> Result<(), String> {
        let door = &self.doors[node.0];
        if let Some(command) = &probe.get_ref().command {
            let words = words(command, &[&door.facts]).map_err(|flaw| flaw.cause)?;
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
        let endpoint = door.endpoint.as_ref().ok_or("it has no URL")?;
        let request = endpoint.request(probe, probe.get_ref(), &[&door.facts]);
        let reply = endpoint.send(request.map_err(|flaw| flaw.cause)?).await;
        let reply = reply.map_err(|failure| failure.to_string())?;
        if mapping::is_ok(&reply, probe.get_ref()) { Ok(()) } else { Err(reply.to_string()) }
    }

    /// Any reply will do: a follower may never serve, and the smoke test explains a wrong request.
    async fn answers_http(&self, door: &Door, endpoint: &Endpoint) -> Result<(), String> {
        let (file, key) = (&self.description.file, self.prefix.clone() + READY_KEY);
        let request = mapping::request(file, endpoint, &door.facts, &key, &Operation::Read);
        let reply = endpoint.send(request.map_err(|flaw| flaw.cause)?).await;
        reply.map(drop).map_err(|failure| failure.to_string())
    }
}

impl Door {
    fn check_probe(&self, name: &str, probe: &Spanned<Exchange>) -> Result<(), Flaw> {
        let table = probe.get_ref();
        table.allow(name, &["ok", "command"])?;
        match (&table.command, &self.endpoint) {
            (Some(_), _) if table.request.is_some() || table.ok.is_some() => {
                Err(Flaw::at(probe, format!("[{name}] takes a request or a command, not both")))
            }
            (Some(command), _) => words(command, &[&self.facts]).map(drop),
            (None, Some(endpoint)) => endpoint.request(probe, table, &[&self.facts]).map(drop),
            (None, None) => Ok(()),
        }
    }
}

#[async_trait]
impl Contact for Access {
    fn client(&self, node: NodeId) -> Box<dyn Client> {
        let door = self.doors[node.0].clone();
        Box::new(Described {
            adapter: door.adapters.as_ref().map(Adapters::client),
            door,
            description: self.description.clone(),
            prefix: self.prefix.clone(),
            secrets: self.secrets.clone(),
        })
    }

    async fn ready(&self, node: NodeId) -> Result<(), String> {
        let door = &self.doors[node.0];
        let ready = match (&self.description.file.ready, &door.adapters, &door.endpoint) {
            (Some(probe), _, _) => self.probe(node, probe).await,
            (None, None, Some(endpoint)) => self.answers_http(door, endpoint).await,
            _ => return answers_a_read(self.client(node)).await,
        };
        ready.map_err(|cause| self.secrets.excerpt(&cause))
    }

    async fn leads(&self, node: NodeId) -> bool {
        let Some(probe) = &self.description.file.leader else { return false };
        self.probe(node, probe).await.is_ok()
    }

    fn secrets(&self) -> Secrets {
        self.secrets.clone()
    }

    fn check_clients(&self) -> anyhow::Result<()> {
        self.doors.iter().flat_map(|door| &door.adapters).try_for_each(|pool| pool.check())
    }
}

struct Described {
    adapter: Option<Box<dyn Client>>,
    door: Arc<Door>,
    description: Arc<Description>,
    prefix: String,
    secrets: Secrets,
}

impl Described {
    async fn send(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let (file, door) = (&self.description.file, &self.door);
        let endpoint = door.endpoint.as_ref().ok_or_else(|| Failure::Definite("no URL".into()))?;
        let request = mapping::request(file, endpoint, &door.facts, key, operation);
        let reply = endpoint.send(request.map_err(|flaw| Failure::Definite(flaw.cause))?).await?;
        mapping::outcome(file, operation, &reply)
    }
}

#[async_trait]
impl Client for Described {
    async fn invoke(&mut self, key: &str, operation: &Operation) -> Result<Response, Failure> {
        let key = self.prefix.clone() + key;
        let result = match &mut self.adapter {
            Some(adapter) => adapter.invoke(&key, operation).await,
            None => self.send(&key, operation).await.map_err(|failure| match failure {
                Failure::Definite(cause) => Failure::Definite(self.secrets.excerpt(&cause)),
                Failure::Unknown(cause) => Failure::Unknown(self.secrets.excerpt(&cause)),
            }),
        };
        // A read may be mapped to an error page, and that may quote the request's headers.
        match result {
            Ok(response) if self.secrets.shown_in(response.value.as_json()) => {
                let value = self.secrets.excerpt(response.value.as_json());
                Err(Failure::Unknown(format!("the value holds a secret: {value}")))
            }
            result => result,
        }
    }
}

//! Finds addresses at which this machine and its hosts reach one another, by trying them.
//!
//! A host's name says nothing about that: it may be an alias of `ssh`, or a pod.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use quorate_nemesis::{Host, Placement};

use super::side_by_side;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const DIAL_WITHIN: Duration = Duration::from_secs(4);

/// Where all are, and the addresses from which this machine dials.
pub(super) fn find(hosts: &[Host]) -> Result<(Placement, Vec<IpAddr>)> {
    let Some(first) = hosts.iter().find(|host| !host.shares_network()) else {
        return Ok(Default::default());
    };
    let (mut tried, mut error) = (Vec::new(), None);
    let theirs = hosts.iter().filter(|host| !host.shares_network()).flat_map(Host::addresses);
    for harness in theirs.filter_map(|&address| own_address_towards(address)) {
        if tried.contains(&harness) {
            continue;
        }
        tried.push(harness);
        match side_by_side(hosts.iter(), |host| try_route(host, harness)) {
            Ok(routes) => {
                let (homes, sources) = routes.into_iter().unzip();
                return Ok((Placement::new(harness, homes), sources));
            }
            Err(failure) => error = error.or(Some(failure)),
        }
    }
    let unreachable = || {
        anyhow!("the host {} has no IPv4 address that this machine has a route to", first.name())
    };
    Err(error.unwrap_or_else(unreachable))
}

/// Nothing is sent: the kernel only looks the route up.
fn own_address_towards(address: IpAddr) -> Option<IpAddr> {
    let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).ok()?;
    socket.connect((address, 9)).and_then(|()| socket.local_addr()).ok().map(|own| own.ip())
}

/// The address of `host`, and the one from which this machine dials it.
fn try_route(host: &Host, harness: IpAddr) -> Result<(IpAddr, IpAddr)> {
    if host.shares_network() {
        return Ok((LOOPBACK, harness));
    }
    let (name, listener) = (host.name(), TcpListener::bind((harness, 0))?);
    let theirs = host.dial(listener.local_addr()?).with_context(|| {
        format!(
            "the host {name} cannot reach this machine at {harness}, through which its nodes talk"
        )
    })?;
    if !has_caller(&listener, theirs)? {
        bail!(
            "the connections of the host {name} do not arrive here from its own address, {}; \
             run quorate in the hosts' network, with no address translation between",
            theirs.ip()
        );
    }
    let address =
        host.listen(theirs.ip()).with_context(|| format!("the host {name} cannot listen"))?;
    let dialled = TcpStream::connect_timeout(&address, DIAL_WITHIN);
    let dialled = dialled.with_context(|| format!("cannot reach the host {name} at {address}"))?;
    Ok((theirs.ip(), dialled.local_addr()?.ip()))
}

fn has_caller(listener: &TcpListener, caller: SocketAddr) -> Result<bool> {
    listener.set_nonblocking(true)?;
    let deadline = Instant::now() + DIAL_WITHIN;
    while Instant::now() < deadline {
        match listener.accept() {
            Ok((_, from)) if from == caller => return Ok(true),
            _ => std::thread::sleep(Duration::from_millis(1)),
        }
    }
    Ok(false)
}

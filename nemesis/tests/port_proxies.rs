//! The proxies tell callers apart by their processes.
#![cfg(target_os = "linux")]

use std::io::Write;
use std::net::SocketAddr;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use quorate_nemesis::{Grudge, Link, Network, NodeId, PortProxies, Process};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

const CALLEE: NodeId = NodeId(2);

/// The proxies of three nodes, the address that the third advertises, and where it listens.
async fn proxies() -> (PortProxies, SocketAddr, TcpListener) {
    let mut proxies = PortProxies::open(3).await.unwrap();
    let home = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let front = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let advertised = front.local_addr().unwrap();
    proxies.forward(front, CALLEE, home.local_addr().unwrap());
    (proxies, advertised, home)
}

/// A node whose grandchild dials `address` and sends there whatever the node is told.
fn dial(proxies: &PortProxies, node: usize, address: SocketAddr) -> Process {
    let script = format!("cat > /dev/tcp/127.0.0.1/{}; true", address.port());
    let mut command = Command::new("bash");
    command.args(["-c", &script]).stdin(Stdio::piped()).stderr(Stdio::null());
    proxies.spawn_as(NodeId(node), || Process::spawn(&mut command)).unwrap()
}

fn tell(node: &mut Process, byte: u8) {
    node.child().stdin.as_mut().unwrap().write_all(&[byte]).unwrap();
}

async fn hear(stream: &mut TcpStream) -> Option<u8> {
    stream.read_u8().await.ok()
}

/// Waits until the cut has dropped the one byte that was sent, and checks that it did not arrive.
async fn is_dropped(proxies: &PortProxies, stream: &mut TcpStream) -> bool {
    let dropped = async {
        while proxies.traffic().unwrap().dropped != 1 {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    };
    tokio::select! {
        _ = hear(stream) => false,
        () = dropped => true,
    }
}

#[tokio::test]
async fn a_cut_silences_one_caller_of_an_address_and_not_the_others() {
    let (proxies, advertised, home) = proxies().await;
    let mut first = dial(&proxies, 0, advertised);
    let mut from_first = home.accept().await.unwrap().0;
    let mut second = dial(&proxies, 1, advertised);
    let mut from_second = home.accept().await.unwrap().0;
    let mut client = TcpStream::connect(advertised).await.unwrap();
    let mut from_client = home.accept().await.unwrap().0;
    tell(&mut first, 1);
    assert_eq!(hear(&mut from_first).await, Some(1));

    proxies.cut(&Grudge::isolate(NodeId(0), 3)).unwrap();
    tell(&mut first, 2);
    tell(&mut second, 3);
    client.write_u8(4).await.unwrap();

    assert_eq!(hear(&mut from_second).await, Some(3));
    assert_eq!(hear(&mut from_client).await, Some(4));
    assert!(is_dropped(&proxies, &mut from_first).await);
    assert!(proxies.was_used());
}

#[tokio::test]
async fn a_link_can_be_slowed_and_reset() {
    let (proxies, advertised, home) = proxies().await;
    let mut node = dial(&proxies, 0, advertised);
    let mut from_node = home.accept().await.unwrap().0;
    let late = Duration::from_millis(200);
    let slow = [(Link { from: NodeId(0), to: CALLEE }, late)];
    proxies.delay(&slow.into_iter().collect()).unwrap();

    let sent = Instant::now();
    tell(&mut node, 1);
    assert_eq!(hear(&mut from_node).await, Some(1));
    assert!(sent.elapsed() >= late);

    proxies.reset().unwrap();
    assert_eq!(hear(&mut from_node).await, None);
}

#[tokio::test]
async fn a_caller_that_has_hung_up_does_not_get_past_a_cut() {
    let (proxies, advertised, home) = proxies().await;
    // The proxies share this thread, so they cannot answer before the call is over.
    let script = format!("echo > /dev/tcp/127.0.0.1/{}", advertised.port());
    let call = || assert!(Command::new("bash").args(["-c", &script]).status().unwrap().success());
    call();
    assert_eq!(hear(&mut home.accept().await.unwrap().0).await, Some(b'\n'));

    proxies.cut(&Grudge::isolate(CALLEE, 3)).unwrap();
    call();
    assert!(is_dropped(&proxies, &mut home.accept().await.unwrap().0).await);
}

#[tokio::test]
async fn nodes_that_bypass_the_proxies_make_a_cut_fail() {
    let (proxies, _, home) = proxies().await;
    let _first = dial(&proxies, 0, home.local_addr().unwrap());
    let accepted = home.accept().await.unwrap().0.into_std().unwrap();
    let mut callee = Command::new("sleep");
    callee.arg("600").stdin(std::os::fd::OwnedFd::from(accepted));
    let _callee = proxies.spawn_as(CALLEE, move || Process::spawn(&mut callee)).unwrap();

    let error = proxies.cut(&Grudge::isolate(CALLEE, 3)).unwrap_err();
    assert!(error.to_string().starts_with("n1 and n3 are connected directly"), "{error}");
}

#[tokio::test]
async fn a_proxy_carries_its_nodes_calls_and_only_to_other_nodes() {
    let (mut proxies, advertised, home) = proxies().await;
    let proxy = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (proxy_address, home_address) = (proxy.local_addr().unwrap(), home.local_addr().unwrap());
    proxies.serve_socks(proxy, NodeId(0), [(home_address, CALLEE)].into());
    let connect = async |to: SocketAddr| {
        let mut call = TcpStream::connect(proxy_address).await?;
        call.write_all(&[5, 1, 0, 5, 1, 0, 1, 127, 0, 0, 1]).await?;
        call.write_u16(to.port()).await?;
        call.read_exact(&mut [0; 12]).await.map(|_| call)
    };
    assert!(connect(advertised).await.is_err());

    let mut call = connect(home_address).await.unwrap();
    let mut from_node = home.accept().await.unwrap().0;
    call.write_u8(1).await.unwrap();
    assert_eq!(hear(&mut from_node).await, Some(1));
    proxies.cut(&Grudge::isolate(NodeId(0), 3)).unwrap();
    call.write_u8(2).await.unwrap();
    assert!(is_dropped(&proxies, &mut from_node).await);
}

//! Proxies tell whose a connection is by the process that holds it.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::process::Command;
use std::time::{Duration, Instant};

use quorate_nemesis::{Grudge, Link, Network, NodeId, PortProxies, Supervisor};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::node::{Console, supervisor, until};

/// Three nodes. The tests listen in the place of the third.
struct Cluster {
    supervisors: [Supervisor; 3],
    proxies: PortProxies,
    advertised: SocketAddr,
    listener: TcpListener,
}

const SERVER: NodeId = NodeId(2);

async fn listen() -> (SocketAddr, TcpListener) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    (listener.local_addr().unwrap(), listener)
}

impl Cluster {
    async fn new() -> Cluster {
        let (supervisors, mut proxies) =
            ([None, None, None].map(supervisor), PortProxies::default());
        let ((advertised, front), (address, listener)) = (listen().await, listen().await);
        proxies.forward(front, SERVER, address);
        proxies.set_supervisors(&supervisors);
        Cluster { supervisors, proxies, advertised, listener }
    }

    /// Starts `node`, which does `first` and then connects to the server.
    async fn dial(&self, node: usize, first: &str) -> (Console, TcpStream) {
        let mut toy = Console::toy(&self.supervisors[node]);
        toy.tell(format!("{first}connect {}", self.advertised.port())).await;
        (toy, self.accept().await)
    }

    async fn accept(&self) -> TcpStream {
        self.listener.accept().await.unwrap().0
    }

    /// Whether the cut drops something before anything arrives on `stream`.
    async fn drops(&self, stream: &mut TcpStream) -> bool {
        tokio::select! {
            _ = stream.read_u8() => false,
            () = until("it is dropped", || self.proxies.traffic().unwrap().dropped > 0) => true,
        }
    }
}

#[tokio::test]
async fn a_cut_silences_one_client_of_an_address_and_not_the_others() {
    let cluster = Cluster::new().await;
    let (mut first, mut from_first) = cluster.dial(0, "").await;
    let (mut second, mut from_second) = cluster.dial(1, "").await;
    let mut outsider = TcpStream::connect(cluster.advertised).await.unwrap();
    let mut from_outsider = cluster.accept().await;
    first.tell("send 1").await;
    assert_eq!(from_first.read_u16().await.unwrap().to_be_bytes(), *b"1\n");

    cluster.proxies.cut(&Grudge::isolate(NodeId(0), 3)).unwrap();
    first.tell("send 2").await;
    second.tell("send 3").await;
    outsider.write_u8(4).await.unwrap();

    assert_eq!(from_second.read_u8().await.unwrap(), b'3');
    assert_eq!(from_outsider.read_u8().await.unwrap(), 4);
    assert!(cluster.drops(&mut from_first).await);
    assert!(cluster.proxies.was_used());
}

#[tokio::test]
async fn a_link_can_be_slowed_and_reset() {
    let cluster = Cluster::new().await;
    let (mut node, mut from_node) = cluster.dial(0, "").await;
    let late = Duration::from_millis(200);
    let slow = [(Link { from: NodeId(0), to: SERVER }, late)];
    cluster.proxies.delay(&slow.into_iter().collect()).unwrap();

    let sent = Instant::now();
    node.tell("send 1").await;
    from_node.read_u16().await.unwrap();
    assert!(sent.elapsed() >= late);

    cluster.proxies.reset().unwrap();
    assert_eq!(from_node.read_u8().await.unwrap_err().kind(), ErrorKind::ConnectionReset);
}

#[tokio::test]
async fn a_client_that_has_hung_up_does_not_get_past_a_cut() {
    let cluster = Cluster::new().await;
    // The proxies share this thread, so they cannot accept before the client is gone.
    let script = format!("echo > /dev/tcp/127.0.0.1/{}", cluster.advertised.port());
    let call = || assert!(Command::new("bash").args(["-c", &script]).status().unwrap().success());
    call();
    assert_eq!(cluster.accept().await.read_u8().await.unwrap(), b'\n');

    cluster.proxies.cut(&Grudge::isolate(SERVER, 3)).unwrap();
    call();
    assert!(cluster.drops(&mut cluster.accept().await).await);
}

#[tokio::test]
async fn nodes_that_go_round_the_proxies_make_a_cut_fail() {
    let cluster = Cluster::new().await;
    let [mut first, mut third] = [0, 2].map(|node| Console::toy(&cluster.supervisors[node]));
    let port = crate::namespaces::free_port();
    third.have(format!("listen {port}")).await;
    first.tell(format!("connect {port}\nsend accepted")).await;
    assert_eq!(third.hear().await, "accepted");

    let error = cluster.proxies.cut(&Grudge::isolate(SERVER, 3)).unwrap_err();
    assert!(error.to_string().starts_with("n1 and n3 are connected directly"), "{error}");
}

#[tokio::test]
async fn faults_of_links_are_refused_once_a_process_that_is_not_dumpable_may_have_connected() {
    let cluster = Cluster::new().await;
    let _connected = cluster.dial(0, "hide\n").await;
    let cut = cluster.proxies.cut(&Grudge::isolate(NodeId(0), 3));
    for error in [cut, cluster.proxies.reset()].map(Result::unwrap_err) {
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.to_string().contains("n1's process"), "{error}");
    }
    cluster.proxies.cut(&Grudge::default()).unwrap();
}

#[tokio::test]
async fn such_a_process_is_no_obstacle_until_it_connects_and_then_it_does_not_get_past_the_cut() {
    let cluster = Cluster::new().await;
    let mut hidden = Console::toy(&cluster.supervisors[0]);
    hidden.have("hide").await;
    let _other = cluster.dial(1, "").await;
    cluster.proxies.cut(&Grudge::isolate(NodeId(0), 3)).unwrap();
    hidden.tell(format!("connect {}\nsend 1", cluster.advertised.port())).await;
    assert!(cluster.drops(&mut cluster.accept().await).await);
}

#[tokio::test]
async fn a_socks_proxy_carries_its_nodes_connections_and_only_to_other_nodes() {
    let (mut cluster, (proxy, listener)) = (Cluster::new().await, listen().await);
    let server = cluster.listener.local_addr().unwrap();
    cluster.proxies.serve_socks(listener, NodeId(0), [(server, SERVER)].into());
    let connect = async |to: SocketAddr| {
        let mut client = TcpStream::connect(proxy).await?;
        client.write_all(&[5, 1, 0, 5, 1, 0, 1, 127, 0, 0, 1]).await?;
        client.write_u16(to.port()).await?;
        client.read_exact(&mut [0; 12]).await.map(|_| client)
    };
    assert!(connect(cluster.advertised).await.is_err());

    let mut client = connect(server).await.unwrap();
    let mut from_node = cluster.accept().await;
    client.write_u8(1).await.unwrap();
    assert_eq!(from_node.read_u8().await.unwrap(), 1);
    cluster.proxies.cut(&Grudge::isolate(NodeId(0), 3)).unwrap();
    client.write_u8(2).await.unwrap();
    assert!(cluster.drops(&mut from_node).await);
}

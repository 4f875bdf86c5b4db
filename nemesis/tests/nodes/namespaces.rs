//! In namespaces, faults of links reach TCP and UDP between any processes, at their own addresses.
//!
//! These tests need a system that lets an ordinary user make a user namespace.

use std::io::{ErrorKind, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use quorate_nemesis::{Grudge, Link, Network, NodeId, PortProxies, Supervisor};

use crate::node::{Console, supervisor, this_executable, until};
use crate::shared_memory::posix_path;

/// One that the system will not give to an outgoing connection, nor this to another test.
pub(crate) fn free_port() -> u16 {
    static TRIED: AtomicU16 = AtomicU16::new(0);
    let first = 2000 + (std::process::id() % 70) as u16 * 100;
    let mut ports = std::iter::repeat_with(|| first + TRIED.fetch_add(1, Ordering::Relaxed));
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// Three toys that are not dumpable, each listening for TCP and UDP on a port of its own.
async fn cluster() -> (PortProxies, Vec<Supervisor>, [(Console, u16); 3]) {
    let (mut proxies, ports) = (PortProxies::default(), [(); 3].map(|()| free_port()));
    let namespaces = proxies.namespaces(&ports.map(|port| vec![port])).await.unwrap();
    let supervisors: Vec<_> = namespaces.into_iter().map(Some).map(supervisor).collect();
    proxies.set_supervisors(&supervisors);
    let toy = this_executable("--as-toy");
    let mut nodes = [0, 1, 2].map(|node| (Console::of(&supervisors[node], &toy), ports[node]));
    for (toy, port) in &mut nodes {
        toy.have(format!("hide\nlisten {port}\nbind {port}")).await;
        until("it listens outside", || TcpStream::connect(("127.0.0.1", *port)).is_ok()).await;
    }
    (proxies, supervisors, nodes)
}

#[tokio::test]
#[ignore = "needs user namespaces"]
async fn a_cut_drops_tcp_and_udp_on_exactly_its_links() {
    let (proxies, _supervisors, [(mut a, port_a), (mut b, port_b), (mut c, port_c)]) =
        cluster().await;
    a.tell(format!("connect {port_c}\nsend first")).await;
    assert_eq!(c.hear().await, "first");
    a.tell(format!("send-to {port_c} second")).await;
    assert_eq!(c.hear().await, format!("second from {port_a}"));

    proxies.cut(&Grudge::one_way(&[NodeId(0)], &[NodeId(2)])).unwrap();
    a.tell(format!("send lost\nsend-to {port_c} gone")).await;
    until("both are dropped", || proxies.traffic().unwrap().dropped == 9).await;
    b.tell(format!("send-to {port_c} other")).await;
    assert_eq!(c.hear().await, format!("other from {port_b}"));
    c.tell(format!("connect {port_a}\nsend back")).await;
    assert_eq!(a.hear().await, "back");

    proxies.cut(&Grudge::default()).unwrap();
    a.tell(format!("send-to {port_c} healed")).await;
    assert_eq!(c.hear().await, format!("healed from {port_a}"));
}

#[tokio::test]
#[ignore = "needs user namespaces"]
async fn a_stall_holds_tcp_and_udp_and_delivers_each_in_order() {
    let (proxies, _supervisors, [(mut a, port_a), (mut b, port_b), (mut c, port_c)]) =
        cluster().await;
    proxies.stall(&Grudge::one_way(&[NodeId(0)], &[NodeId(2)])).unwrap();
    a.tell(format!("connect {port_c}\nsend a\nsend b\nsend-to {port_c} x\nsend-to {port_c} y"))
        .await;
    until("all is held", || proxies.traffic().unwrap().held == 6).await;
    b.tell(format!("send-to {port_c} other")).await;
    assert_eq!(c.hear().await, format!("other from {port_b}"));

    proxies.stall(&Grudge::default()).unwrap();
    let mut heard = [c.hear().await, c.hear().await, c.hear().await, c.hear().await];
    // This keeps the order within the stream, and among the datagrams.
    heard.sort_by_key(String::len);
    assert_eq!(heard, ["a", "b", &format!("x from {port_a}"), &format!("y from {port_a}")]);
}

#[tokio::test]
#[ignore = "needs user namespaces"]
async fn datagrams_can_be_slowed_and_connections_reset() {
    let (proxies, _supervisors, [(mut a, _), (mut b, port_b), _]) = cluster().await;
    let (late, sent) = (Duration::from_millis(200), Instant::now());
    let back = Link { from: NodeId(1), to: NodeId(0) };
    proxies.delay(&[(back, late)].into_iter().collect()).unwrap();
    // From a port that the harness has never heard of.
    a.tell(format!("bind 0\nsend-to {port_b} ping")).await;
    assert_eq!(a.hear().await, format!("pong from {port_b}"));
    assert!(sent.elapsed() >= late && proxies.traffic().unwrap().delayed == 4);

    a.tell(format!("connect {port_b}\nsend open")).await;
    assert_eq!(b.hear().await, "open");
    proxies.reset().unwrap();
    assert_eq!(b.hear().await, "ConnectionReset");
}

#[tokio::test]
#[ignore = "needs user namespaces"]
async fn clients_reach_a_node_through_any_cut_and_are_refused_when_it_is_down() {
    let (proxies, supervisors, [(mut a, port), ..]) = cluster().await;
    proxies.cut(&Link::all(3).collect()).unwrap();
    let connect = || TcpStream::connect(("127.0.0.1", port));
    connect().unwrap().write_all(b"client\n").unwrap();
    assert_eq!(a.hear().await, "client");

    let (client, mut reply) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 4]);
    client.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    client.send_to(b"ping", ("127.0.0.1", port)).unwrap();
    assert_eq!((client.recv_from(&mut reply).unwrap().1.port(), &reply), (port, b"pong"));

    supervisors[0].kill().await.unwrap();
    until("it is refused", || connect().is_err_and(|it| it.kind() == ErrorKind::ConnectionRefused))
        .await;
}

#[tokio::test]
#[ignore = "needs user namespaces"]
async fn a_port_that_the_harness_does_not_know_is_no_way_round() {
    let (_proxies, _supervisors, [(mut a, _), (mut b, _), _]) = cluster().await;
    b.have("listen 1999").await;
    a.tell("connect 1999").await;
    assert_eq!(a.hear().await, "ConnectionRefused");
}

#[tokio::test]
#[ignore = "needs user namespaces"]
async fn shared_memory_never_shows_outside_and_the_node_is_its_user_with_no_privilege() {
    let (file, dir) = (posix_path("inside"), posix_path("data"));
    std::fs::create_dir(&dir).unwrap();
    std::fs::write(format!("{dir}/kept"), "kept\n").unwrap();
    let namespace = PortProxies::default().namespaces(&[vec![]]).await.unwrap().pop();
    let supervisor = supervisor(namespace);
    let script = format!(
        "touch {file} && cat {dir}/kept; readlink /proc/self/ns/ipc; id -u; grep CapEff /proc/$$/status"
    );
    let mut node = Console::shell(&supervisor, &script);
    let kept = node.hear().await;
    std::fs::remove_dir_all(dir).unwrap();
    assert!(kept == "kept" && !Path::new(&file).exists());
    assert_ne!(Path::new(&node.hear().await), std::fs::read_link("/proc/self/ns/ipc").unwrap());
    assert_ne!(node.hear().await, "0");
    assert_eq!(node.hear().await, "CapEff:\t0000000000000000");
}

#[tokio::test]
#[ignore = "needs user namespaces, in which to forbid them"]
async fn where_they_are_forbidden_the_reason_is_given_and_the_rest_works() {
    let hardened = || {
        let script = "echo 0 > /proc/sys/user/max_user_namespaces &&
            exec setpriv --bounding-set -all --inh-caps -all \"$0\" --as-supervisor";
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "sh", "-c", script]).arg(std::env::current_exe().unwrap());
        command
    };
    let namespace = PortProxies::default().namespaces(&[vec![]]).await.unwrap().pop();
    let refusal = Supervisor::start(hardened(), namespace).map(drop).unwrap_err().to_string();
    assert!(refusal.ends_with("the sysctl user.max_user_namespaces is 0"), "{refusal}");

    let supervisor = Supervisor::start(hardened(), None).unwrap();
    Console::toy(&supervisor).have("hide").await;
}

//! Each fault of a link takes effect on real sockets, and ends when it is healed.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use quorate_nemesis::{Delays, Grudge, Link, Network, NodeId, Proxies};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

const OUT: Link = Link { from: NodeId(0), to: NodeId(1) };

/// Two nodes, of which the first dials the second.
struct Pair {
    proxies: Proxies,
    listener: TcpListener,
}

impl Pair {
    async fn new() -> Pair {
        let proxies = Proxies::open(2).await.unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        proxies.set_home(OUT.to, Some(listener.local_addr().unwrap()));
        Pair { proxies, listener }
    }

    async fn connect(&self) -> (TcpStream, TcpStream) {
        let dialer = TcpStream::connect(self.proxies.entrance(OUT).unwrap()).await.unwrap();
        (dialer, self.listener.accept().await.unwrap().0)
    }
}

async fn passes(from: &mut TcpStream, to: &mut TcpStream, byte: u8) {
    from.write_u8(byte).await.unwrap();
    assert_eq!(to.read_u8().await.unwrap(), byte);
}

#[tokio::test]
async fn a_sound_link_carries_and_counts_bytes_both_ways() {
    let pair = Pair::new().await;
    let (mut dialer, mut server) = pair.connect().await;
    passes(&mut dialer, &mut server, 1).await;
    passes(&mut server, &mut dialer, 2).await;
    assert_eq!(pair.proxies.bytes_delivered(), Some(2));
}

#[tokio::test]
async fn a_cut_swallows_one_way_on_an_open_connection_until_it_heals() {
    let pair = Pair::new().await;
    let (mut dialer, mut server) = pair.connect().await;
    passes(&mut dialer, &mut server, 1).await;

    pair.proxies.cut(&Grudge::from_iter([OUT])).unwrap();
    // More than any socket buffer holds, so the proxy has taken it in; and yet no error.
    dialer.write_all(&vec![7; 64 << 20]).await.unwrap();
    passes(&mut server, &mut dialer, 2).await;
    assert!((1..=64 << 20).contains(&pair.proxies.traffic().unwrap().dropped));

    pair.proxies.cut(&Grudge::default()).unwrap();
    let mut leaked = Vec::new();
    let _ = server.read_to_end(&mut leaked).await;
    assert_eq!(leaked.len(), 0, "a stream with a hole in it must break, not resume");

    let (mut dialer, mut server) = pair.connect().await;
    passes(&mut dialer, &mut server, 3).await;
}

#[tokio::test]
async fn a_slow_link_delivers_late_and_in_order() {
    let pair = Pair::new().await;
    let (mut dialer, mut server) = pair.connect().await;
    let delay = Duration::from_millis(80);
    pair.proxies.delay(&Delays::from_iter([(OUT, delay)])).unwrap();
    let sent = Instant::now();
    dialer.write_all(b"first second").await.unwrap();
    drop(dialer);
    let mut arrived = String::new();
    server.read_to_string(&mut arrived).await.unwrap();
    assert!(sent.elapsed() >= delay);
    assert_eq!(arrived, "first second");
    assert_eq!(pair.proxies.traffic().unwrap().delayed, 12);
}

#[tokio::test]
async fn a_reset_breaks_open_connections_and_no_later_ones() {
    let pair = Pair::new().await;
    let (mut dialer, mut server) = pair.connect().await;
    passes(&mut dialer, &mut server, 1).await;
    pair.proxies.reset().unwrap();
    assert_eq!(pair.proxies.traffic().unwrap().reset, 1);
    assert_eq!(dialer.read_u8().await.unwrap_err().kind(), ErrorKind::ConnectionReset);
    assert_eq!(server.read_u8().await.unwrap_err().kind(), ErrorKind::ConnectionReset);

    let (mut dialer, mut server) = pair.connect().await;
    passes(&mut dialer, &mut server, 2).await;
}

#[tokio::test]
async fn what_a_slow_link_holds_dies_with_its_sender() {
    let pair = Pair::new().await;
    let (mut dialer, mut server) = pair.connect().await;
    passes(&mut server, &mut dialer, 1).await;
    pair.proxies.delay(&Delays::from_iter([(OUT.reversed(), Duration::from_millis(1))])).unwrap();
    pair.proxies.set_home(OUT.to, None);
    server.write_u8(2).await.unwrap();
    assert!(dialer.read_u8().await.is_err());
}

async fn until_held(pair: &Pair, bytes: u64) {
    while pair.proxies.traffic().unwrap().held < bytes {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

fn is_silent(stream: &TcpStream) -> bool {
    stream.try_read(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
}

#[tokio::test]
async fn a_stall_holds_little_pushes_back_and_then_delivers_everything_in_order() {
    let pair = Pair::new().await;
    let (mut dialer, mut server) = pair.connect().await;
    passes(&mut dialer, &mut server, 1).await;
    pair.proxies.stall(&Grudge::from_iter([OUT])).unwrap();
    // More than any socket buffer holds.
    let sent = Vec::from_iter(0..251).repeat(128 << 10);
    let sending = async {
        dialer.write_all(&sent).await.unwrap();
        assert_eq!(dialer.read_u8().await.unwrap(), 2);
        dialer.shutdown().await.unwrap();
    };
    let receiving = async {
        until_held(&pair, 64 << 10).await;
        server.write_u8(2).await.unwrap();
        while pair.proxies.bytes_delivered() < Some(2) {
            tokio::task::yield_now().await;
        }
        assert!(is_silent(&server));
        assert_eq!(pair.proxies.traffic().unwrap().held, 64 << 10);
        pair.proxies.stall(&Grudge::default()).unwrap();
        let mut arrived = Vec::new();
        server.read_to_end(&mut arrived).await.unwrap();
        assert!(arrived == sent);
    };
    tokio::join!(sending, receiving);
}

#[tokio::test]
async fn a_stall_delivers_for_a_sender_that_has_hung_up_and_only_then_says_so() {
    for abruptly in [false, true] {
        let pair = Pair::new().await;
        pair.proxies.stall(&Grudge::from_iter([OUT])).unwrap();
        let (mut dialer, mut server) = pair.connect().await;
        dialer.write_all(b"old").await.unwrap();
        until_held(&pair, 3).await;
        abruptly.then(|| dialer.set_zero_linger().unwrap());
        drop(dialer);
        for _ in 0..2 {
            server.write_u8(0).await.unwrap();
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        assert!(is_silent(&server));
        pair.proxies.stall(&Grudge::default()).unwrap();
        let mut arrived = Vec::new();
        let _ = server.read_to_end(&mut arrived).await;
        assert_eq!(arrived, b"old");
    }
}

#[tokio::test]
async fn a_cut_that_follows_a_stall_loses_what_it_held() {
    let pair = Pair::new().await;
    let (mut dialer, mut server) = pair.connect().await;
    pair.proxies.stall(&Grudge::from_iter([OUT])).unwrap();
    dialer.write_all(b"old").await.unwrap();
    until_held(&pair, 3).await;
    pair.proxies.cut(&Grudge::from_iter([OUT])).unwrap();
    pair.proxies.stall(&Grudge::default()).unwrap();
    while pair.proxies.traffic().unwrap().dropped < 3 {
        tokio::task::yield_now().await;
    }
    pair.proxies.cut(&Grudge::default()).unwrap();
    assert!(server.read_u8().await.is_err());
}

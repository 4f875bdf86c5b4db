//! The links between nodes: a TCP connection in each direction, and a line of JSON for a message.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread;
use std::time::Duration;

use super::Input;
use crate::machine::NodeId;
use crate::message::Message;
use crate::node::Config;

/// How many messages may wait for a link. Later ones are dropped, which Raft allows.
const QUEUE: usize = 1024;
const TIMEOUT: Duration = Duration::from_secs(2);
const RECONNECT: Duration = Duration::from_millis(50);

/// The links out of this node, each with a thread, so that a stuck one holds up nothing else.
pub(super) struct Peers(BTreeMap<NodeId, SyncSender<Message>>);

impl Peers {
    pub(super) fn new(addresses: &[SocketAddr], own: NodeId) -> Self {
        let others = addresses.iter().enumerate().filter(|(id, _)| *id != own);
        let links = others.map(|(id, &address)| {
            let (link, queue) = mpsc::sync_channel(QUEUE);
            thread::spawn(move || {
                while transmit(address, &queue).is_err() {
                    queue.try_iter().for_each(drop);
                    thread::sleep(RECONNECT);
                }
            });
            (id, link)
        });
        Peers(links.collect())
    }

    pub(super) fn send(&self, message: Message) {
        if let Some(link) = self.0.get(&message.to) {
            let _ = link.try_send(message);
        }
    }
}

/// Sends over one connection until it fails.
fn transmit(address: SocketAddr, queue: &Receiver<Message>) -> io::Result<()> {
    let mut stream = BufWriter::new(connect(address)?);
    while let Ok(first) = queue.recv() {
        // A follower may have nothing to say to another for a long time, and the first thing that
        // it then says would vanish into a connection that was closed meanwhile.
        if is_closed(stream.get_ref())? {
            stream = BufWriter::new(connect(address)?);
        }
        for message in [first].into_iter().chain(queue.try_iter()) {
            serde_json::to_writer(&mut stream, &message)?;
            stream.write_all(b"\n")?;
        }
        stream.flush()?;
    }
    Ok(())
}

fn connect(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    Ok(stream)
}

/// The other end never writes, so anything to read is the end of the connection.
fn is_closed(stream: &TcpStream) -> io::Result<bool> {
    stream.set_nonblocking(true)?;
    let open = stream.peek(&mut [0]).is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock);
    stream.set_nonblocking(false)?;
    Ok(!open)
}

/// Passes on what other nodes send, with a thread for each connection.
pub(super) fn listen(listener: TcpListener, config: Config, inputs: Sender<Input>) {
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let inputs = inputs.clone();
            thread::spawn(move || {
                let lines = BufReader::new(stream).lines().map_while(Result::ok);
                lines
                    .map_while(|line| serde_json::from_str::<Message>(&line).ok())
                    .take_while(|message| message.to == config.id && message.from < config.nodes)
                    .try_for_each(|message| inputs.send(Input::Message(message)).ok())
            });
        }
    });
}

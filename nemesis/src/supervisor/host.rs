//! Another machine, on which supervisors are started through a command such as `ssh`.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{IpAddr, SocketAddr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::handle::{Starting, Supervisor};
use super::protocol::{self, Facts, MachineReply, MachineRequest, Mirror, Namespace, Start};

const LOGIN: &str = include_str!("login.sh");
/// What that script prints if it needs this program, which it then takes a mebibyte at a time.
const SEND: &[u8] = b"quorate: send";
const MEBIBYTE: usize = 1 << 20;

/// It has a supervisor of its own, with no node, which owns what the nodes there share. When this
/// value is dropped or the connection is lost, all of that is removed.
pub struct Host {
    name: String,
    via: Vec<String>,
    session: Supervisor,
    facts: Facts,
}

impl Host {
    /// Logs in with the command `via`, and sends this program if the host lacks it.
    pub fn connect(name: &str, via: Vec<String>) -> io::Result<Host> {
        let (session, facts) = log_in(name, &via, Path::new(""), Start::default())?;
        Ok(Host { name: name.to_owned(), via, session, facts })
    }

    /// Starts a node's supervisor there. Gives it, and an empty directory that ends with it.
    pub fn supervisor(
        &self,
        namespace: Option<Namespace>,
        mirror: Option<Mirror>,
    ) -> io::Result<(Supervisor, PathBuf)> {
        let start = Start { namespace, mirror };
        let (supervisor, facts) = log_in(&self.name, &self.via, self.program(), start)?;
        Ok((supervisor, facts.dir.into()))
    }

    /// What the user calls it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// For its files and programs, and to see whether it is still there.
    pub fn session(&self) -> &Supervisor {
        &self.session
    }

    /// A directory there that is removed with this value.
    pub fn dir(&self) -> &Path {
        self.facts.dir.as_ref()
    }

    /// Where this program is there.
    pub fn program(&self) -> &Path {
        self.facts.program.as_ref()
    }

    /// Its IPv4 addresses, the one that `ssh` reached first.
    pub fn addresses(&self) -> &[IpAddr] {
        &self.facts.addresses
    }

    /// Whether its loopback is this process's, as when it is this very machine.
    pub fn shares_network(&self) -> bool {
        self.facts.network.is_some() && self.facts.network == super::machine::network()
    }

    /// Has it open a connection to `address`, and gives its end of that.
    pub fn dial(&self, address: SocketAddr) -> io::Result<SocketAddr> {
        self.ask_address(MachineRequest::Dial(address))
    }

    /// Has it listen at `address` for a moment, and says on which port.
    pub fn listen(&self, address: IpAddr) -> io::Result<SocketAddr> {
        self.ask_address(MachineRequest::Listen(address))
    }

    /// Claims `port` there until it is released, if it is free on loopback and at `address`.
    pub fn claim_port(&self, address: IpAddr, port: u16) -> io::Result<bool> {
        let reply = self.session.ask_machine(MachineRequest::Claim((address, port).into()))()?;
        Ok(matches!(reply, MachineReply::Address(_)))
    }

    /// Does not wait for the answer.
    pub fn release_port(&self, port: u16) {
        drop(self.session.ask_machine(MachineRequest::Release(port)));
    }

    fn ask_address(&self, request: MachineRequest) -> io::Result<SocketAddr> {
        match self.session.ask_machine(request)()? {
            MachineReply::Address(address) => Ok(address),
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }
}

fn log_in(
    name: &str,
    via: &[String],
    program: &Path,
    start: Start,
) -> io::Result<(Supervisor, Facts)> {
    let (via_program, words) = via.split_first().ok_or(io::ErrorKind::InvalidInput)?;
    let mut command = Command::new(via_program);
    command.args(words).arg("sh").stderr(Stdio::piped());
    // It is not in the terminal's process group, so a question on the terminal would only hang it.
    if std::env::var_os("SSH_ASKPASS").is_none() {
        command.env("SSH_ASKPASS", "false");
    }
    command.env("SSH_ASKPASS_REQUIRE", "force");
    let cannot_run = |why| io::Error::other(format!("cannot run {via_program}: {why}"));
    let mut starting = Starting::spawn(&mut command).map_err(cannot_run)?;
    let (complaint, reading) = last_line(starting.supervisor.child.lock().stderr.take());
    starting.supervisor.watch_host(name)?;
    let connection = starting.supervisor.connection.clone();
    if type_script(&mut starting, program).is_err() {
        // A shared SSH connection may hold the pipe open for longer.
        let deadline = Instant::now() + Duration::from_secs(1);
        while !reading.is_finished() && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(5));
        }
        let why = match (complaint.lock().take(), connection.is_silent()) {
            (Some(line), false) => line,
            (None, false) => format!("{via_program} ended, and did not say why"),
            (line, true) => {
                format!("it does not answer ({})", line.as_deref().unwrap_or("no error"))
            }
        };
        return Err(io::Error::other(why));
    }
    let supervisor = starting.finish(&start)?;
    match supervisor.ask_machine(MachineRequest::Facts)()? {
        MachineReply::Facts(facts) => Ok((supervisor, facts)),
        _ => Err(io::ErrorKind::InvalidData.into()),
    }
}

/// Ends once the supervisor has greeted.
fn type_script(starting: &mut Starting, program: &Path) -> io::Result<()> {
    let (this, greeting) = (std::env::current_exe()?, protocol::greeting());
    let os = if cfg!(target_os = "linux") { "Linux" } else { std::env::consts::OS };
    let system = format!("{os} {}", std::env::consts::ARCH);
    let mebibytes = this.metadata()?.len().div_ceil(MEBIBYTE as u64).to_string();
    let texts = [("greeting", &greeting), ("system", &system), ("mebibytes", &mebibytes)];
    let variables = texts.map(|(name, text)| (name, text.as_bytes()));
    let mut script = Vec::new();
    for (name, value) in variables.into_iter().chain([("program", program.as_os_str().as_bytes())])
    {
        let quoted = value.split(|&byte| byte == b'\'').collect::<Vec<_>>().join(&br"'\''"[..]);
        script.extend([name.as_bytes(), b"='", &quoted, b"'\n"].concat());
    }
    starting.input.write_all(&[&script, LOGIN.as_bytes()].concat())?;
    while starting.await_line(&[SEND, greeting.as_bytes()])? == SEND {
        let mut bytes = std::fs::read(&this)?;
        // Zeros after its end do a program no harm.
        bytes.resize(bytes.len().next_multiple_of(MEBIBYTE), 0);
        for chunk in bytes.chunks(MEBIBYTE / 16) {
            starting.input.write_all(chunk)?;
            starting.supervisor.connection.note_login_progress();
        }
    }
    Ok(())
}

/// Keeps the last line that `output` gives, for as long as it gives any.
fn last_line(
    output: Option<impl io::Read + Send + 'static>,
) -> (Arc<Mutex<Option<String>>>, thread::JoinHandle<()>) {
    let last = Arc::new(Mutex::new(None));
    let kept = last.clone();
    let lines =
        output.into_iter().flat_map(|it| BufReader::new(it).split(b'\n').map_while(Result::ok));
    let lines = lines.filter(|line| !line.trim_ascii().is_empty());
    let keep = move |line: Vec<u8>| {
        let line = String::from_utf8_lossy(line.trim_ascii()).replace(char::is_control, " ");
        *kept.lock() = Some(line);
    };
    (last, thread::spawn(move || lines.for_each(keep)))
}

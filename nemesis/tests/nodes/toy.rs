//! A node that does what each line of its input says, and prints what reaches it.

use std::fs::File;
use std::io::{BufRead, BufReader, Write, stdin};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::os::fd::AsRawFd;
use std::{ptr, thread};

use nix::libc;

const HOST: &str = "127.0.0.1";

pub(crate) fn obey() {
    let (mut stream, mut socket) = (None, None::<UdpSocket>);
    for line in stdin().lines().map(Result::unwrap) {
        let words: Vec<_> = line.split(' ').collect();
        let address = || (HOST, words[1].parse::<u16>().unwrap());
        match words[0] {
            "hide" => nix::sys::prctl::set_dumpable(false).unwrap(),
            "listen" => listen(TcpListener::bind(address()).unwrap()),
            "connect" => match TcpStream::connect(address()) {
                Ok(connected) => stream = Some(connected),
                Err(error) => println!("{:?}", error.kind()),
            },
            "send" => {
                stream.as_ref().unwrap().write_all(format!("{}\n", words[1]).as_bytes()).unwrap()
            }
            "bind" => socket = Some(bind(UdpSocket::bind(address()).unwrap())),
            "send-to" => drop(socket.as_ref().unwrap().send_to(words[2].as_bytes(), address())),
            "system-v" => println!("{}", make_segment()),
            "map" => map(words[1]),
            "clocks" => println!("{}", clocks().map(|ms| ms.to_string()).join(" ")),
            "watch-clock" => drop(thread::spawn(|| {
                loop {
                    clocks();
                    thread::yield_now();
                }
            })),
            "echo" => println!("{}", words[1]),
            _ => panic!("{line}"),
        }
    }
}

/// Prints each line that arrives, and how the connection ends.
fn listen(listener: TcpListener) {
    let print = |stream| {
        for line in BufReader::new(stream).lines() {
            match line {
                Ok(line) => println!("{line}"),
                Err(error) => return println!("{:?}", error.kind()),
            }
        }
    };
    thread::spawn(move || {
        for stream in listener.incoming().map(Result::unwrap) {
            thread::spawn(move || print(stream));
        }
    });
}

/// Prints each datagram with its sender's port, but answers `ping` with `pong`.
fn bind(socket: UdpSocket) -> UdpSocket {
    let (receiver, mut buffer) = (socket.try_clone().unwrap(), [0; 64]);
    thread::spawn(move || {
        while let Ok((length, from)) = receiver.recv_from(&mut buffer) {
            match str::from_utf8(&buffer[..length]).unwrap() {
                "ping" => drop(receiver.send_to(b"pong", from)),
                text => println!("{text} from {}", from.port()),
            }
        }
    });
    socket
}

/// The wall clock as each of libc's functions tells it, and then the monotonic one, in milliseconds.
pub(crate) fn clocks() -> [i64; 5] {
    let get = |clock| {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: it fills `time`.
        assert_eq!(unsafe { libc::clock_gettime(clock, &mut time) }, 0);
        time.tv_sec * 1000 + time.tv_nsec / 1_000_000
    };
    let (mut time, mut seconds) = (libc::timeval { tv_sec: 0, tv_usec: 0 }, 0);
    // SAFETY: each fills its first argument.
    unsafe {
        assert_eq!(libc::gettimeofday(&mut time, ptr::null_mut()), 0);
        assert_eq!(libc::time(&mut seconds), seconds);
    }
    [
        get(libc::CLOCK_REALTIME),
        get(libc::CLOCK_REALTIME_COARSE),
        time.tv_sec * 1000 + time.tv_usec / 1000,
        seconds * 1000,
        get(libc::CLOCK_MONOTONIC),
    ]
}

pub(crate) fn make_segment() -> i32 {
    // SAFETY: it takes no pointer.
    unsafe { libc::shmget(libc::IPC_PRIVATE, 4096, 0o666) }
}

/// Maps a file, which is made if it is missing, and closes it.
fn map(path: &str) {
    let file = File::options().read(true).append(true).create(true).open(path).unwrap();
    // SAFETY: the kernel picks the address, and the mapping is never used.
    unsafe {
        libc::mmap(ptr::null_mut(), 4096, libc::PROT_READ, libc::MAP_SHARED, file.as_raw_fd(), 0)
    };
}

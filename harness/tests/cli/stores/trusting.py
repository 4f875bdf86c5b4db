"""A primary that keeps the data, and followers whose reads trust a clock or a connection.

wall, monotonic: a follower answers from its copy for as long as its lease lasts by that clock.
reply: a follower asks the primary each time, and keeps the connection even after a timeout.
"""

import json
import socket
import sqlite3
import sys
import time
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer
from threading import Lock, Thread

trusts, name, data, port, peer_port, primary = sys.argv[1:]
LEASE = 0.0 if trusts == "reply" else 0.05
# A request that is older than this is not answered, so only a reply can be late by much.
FRESH, TIMEOUT = 0.3, 0.8

db = sqlite3.connect(f"{data}/kv.db", isolation_level=None, check_same_thread=False)
db.execute("PRAGMA synchronous = off")
db.execute("CREATE TABLE IF NOT EXISTS kv (key PRIMARY KEY, value)")
db_lock, key_locks = Lock(), defaultdict(Lock)
started = time.monotonic()
leased = defaultdict(lambda: started)


def at_primary(key, value):
    """Reads and grants a lease, or writes once every lease has run out."""
    with key_locks[key]:
        if value is not None:
            time.sleep(max(0, leased[key] + LEASE - time.monotonic()))
        with db_lock:
            if value is not None:
                db.execute("REPLACE INTO kv VALUES (?, ?)", [key, value])
            else:
                leased[key] = time.monotonic()
            rows = db.execute("SELECT value FROM kv WHERE key = ?", [key]).fetchall()
    return rows[0][0] if rows else "null"


class Peer(StreamRequestHandler):
    def handle(self):
        for line in self.rfile:
            key, value, sent = json.loads(line)
            answer = at_primary(key, value)
            if time.monotonic() > sent + FRESH:
                return
            self.wfile.write(answer.encode().ljust(64))


def connect():
    host, number = primary.split(":")
    return socket.create_connection((host, int(number)), TIMEOUT)


def ask(connection, key, value):
    connection.sendall(json.dumps([key, value, time.monotonic()]).encode() + b"\n")
    if not (answer := connection.recv(64)):
        raise ConnectionError
    return answer.decode().strip()


copies, kept = {}, []


def read_under_lease(key):
    now = time.time() if trusts == "wall" else time.monotonic()
    value, until = copies.get(key, (None, 0))
    if now >= until:
        with connect() as connection:
            value = ask(connection, key, None)
        copies[key] = value, now + LEASE
    return value


def read_on_kept_connection(key):
    connection = kept.pop() if kept else connect()
    try:
        value = ask(connection, key, None)
    except TimeoutError:
        kept.append(connection)
        raise
    kept.append(connection)
    return value


def serve(key, value):
    if name == "n1":
        return at_primary(key, value)
    if value is None:
        return read_on_kept_connection(key) if trusts == "reply" else read_under_lease(key)
    with connect() as connection:
        return ask(connection, key, value)


class Client(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(None)

    def do_PUT(self):
        self.answer(self.rfile.read(int(self.headers["Content-Length"])).decode())

    def answer(self, value):
        try:
            status, body = 200, serve(self.path, value)
        except OSError as error:
            status, body = 500, repr(error)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())


ThreadingTCPServer.allow_reuse_address = True
ThreadingTCPServer.request_queue_size = ThreadingHTTPServer.request_queue_size = 128
Thread(target=ThreadingTCPServer(("127.0.0.1", int(peer_port)), Peer).serve_forever).start()
ThreadingHTTPServer(("127.0.0.1", int(port)), Client).serve_forever()

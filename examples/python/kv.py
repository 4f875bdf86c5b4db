"""A key-value store that tells its peers about a write after it has answered."""

import sqlite3
import sys
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Lock, Thread

port, data, *peers = sys.argv[1:]
lock = Lock()
db = sqlite3.connect(f"{data}/kv.db", isolation_level=None, check_same_thread=False)
db.execute("CREATE TABLE IF NOT EXISTS kv (key PRIMARY KEY, value)")


def replicate(peer: str, key: str, value: bytes) -> None:
    with suppress(OSError, HTTPException):
        connection = HTTPConnection(peer, timeout=1)
        connection.request("PUT", key, value, {"Replica": "yes"})
        connection.getresponse()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        with lock:
            rows = db.execute("SELECT value FROM kv WHERE key = ?", [self.path]).fetchall()
        self.answer(200 if rows else 404, rows[0][0] if rows else b"")

    def do_PUT(self) -> None:
        value = self.rfile.read(int(self.headers["Content-Length"]))
        with lock:
            db.execute("REPLACE INTO kv VALUES (?, ?)", [self.path, value])
        self.answer(200, b"")
        if "Replica" not in self.headers:
            for peer in peers:
                Thread(target=replicate, args=(peer, self.path, value)).start()

    def answer(self, status: int, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


ThreadingHTTPServer(("127.0.0.1", int(port)), Handler).serve_forever()

"""A one-node store that keeps two copies of its data, each with a checksum. It can have a bug."""

import itertools
import os
import sys
import zlib
from http.server import BaseHTTPRequestHandler, HTTPServer

bug, data, port = sys.argv[1:]
os.chdir(data)
was_restarted, writes = os.path.exists("first"), itertools.count(1)


def load():
    names = ["first", "second"]
    if bug == "skips-checksums":
        # Which copy is damaged depends on timing. This way it is always the one that is trusted.
        names.sort(key=os.path.getmtime, reverse=True)
    for name in names:
        with open(name, "rb") as file:
            checksum, body = file.read(4), file.read()
        if bug == "skips-checksums" or checksum == zlib.crc32(body).to_bytes(4, "big"):
            return dict(line.partition(b" ")[::2] for line in body.splitlines())
    sys.exit("both copies are damaged")


def save(values):
    body = b"".join(key + b" " + value + b"\n" for key, value in values.items())
    for name in ["second", "first"]:
        with open("draft", "wb", buffering=0) as file:
            file.write(zlib.crc32(body).to_bytes(4, "big") + body)
            os.fsync(file.fileno())
        os.rename("draft", name)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        value = load().get(self.path.encode())
        self.answer(404 if value is None else 200, value or b"")

    def do_PUT(self):
        value = self.rfile.read(int(self.headers["Content-Length"]))
        try:
            save(load() | {self.path.encode(): value})
        except OSError as error:
            if bug != "ignores-errors":
                sys.exit(f"cannot save: {error}")
        self.answer(200, b"")
        if bug == "dies-later" and was_restarted and next(writes) == 3:
            sys.exit("a bug of its own")

    def answer(self, status, body):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


save(load() if was_restarted else {})
HTTPServer.request_queue_size = 128
HTTPServer(("127.0.0.1", int(port)), Handler).serve_forever()

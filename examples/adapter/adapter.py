"""Turns quorate's JSON lines into Redis commands, and the replies into JSON lines."""

import json
import socket
import sys
from typing import Any


def call(server: socket.socket, *words: str) -> bytes | None:
    """Sends one command, and returns its reply."""
    parts = b"".join(b"$%d\r\n%s\r\n" % (len(word), word) for word in map(str.encode, words))
    server.sendall(b"*%d\r\n%s" % (len(words), parts))
    with server.makefile("rb") as replies:
        line = replies.readline()
        if line == b"+OK\r\n" or line == b"$-1\r\n":
            return None
        if line.startswith(b"$") and (bulk := replies.readline()).endswith(b"\r\n"):
            return bulk
    raise OSError(line.decode().strip() or "connection closed")


def perform(request: dict[str, Any]) -> dict[str, Any]:
    try:
        server = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
    except OSError as error:
        # Nothing was sent, so nothing happened.
        return {"type": "fail", "error": str(error)}
    try:
        if request["f"] == "read":
            return {
                "type": "ok",
                "value": json.loads(call(server, "GET", request["key"]) or "null"),
            }
        call(server, "SET", request["key"], json.dumps(request["value"]))
        return {"type": "ok"}
    except OSError as error:
        # The command may have run.
        return {"type": "info", "error": str(error)}
    finally:
        server.close()


for text in sys.stdin:
    asked = json.loads(text)
    print(json.dumps({"id": asked["id"], **perform(asked)}), flush=True)

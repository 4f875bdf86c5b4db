"""Turns quorate's JSON lines into SQL. It speaks PostgreSQL's protocol, and so needs no driver."""

import json
import socket
import struct
import sys
from typing import Any


class Connection:
    def __init__(self) -> None:
        self.socket = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
        self.replies = self.socket.makefile("rb")
        self.call(b"", b"\0\3\0\0user\0quorate\0database\0postgres\0\0")

    def call(self, kind: bytes, message: bytes) -> Any:
        """The JSON in the reply's only column, or None, once the transaction is over."""
        self.socket.sendall(kind + struct.pack("!I", len(message) + 4) + message)
        row = None
        while kind != b"Z":
            kind, length = struct.unpack("!cI", self.replies.read(5))
            (body,) = struct.unpack(f"{length - 4}s", self.replies.read(length - 4))
            if kind == b"E":
                raise OSError(body.partition(b"\0M")[2].partition(b"\0")[0].decode())
            if kind == b"D":
                row = json.loads(body[6:])
        return row


def quote(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def statement(request: dict[str, Any]) -> str:
    key, value = quote(request["key"]), quote(json.dumps(request.get("value")))
    row = "json_build_object('value', value::json, 'version', version)"
    insert = f"INSERT INTO kv VALUES ({key}, {value}, 1) ON CONFLICT (key)"
    update = f"SET value = {value}, version = kv.version + 1"
    if request["f"] == "read":
        return f"SELECT {row} FROM kv WHERE key = {key}"
    if request["f"] == "write":
        return f"{insert} DO UPDATE {update} RETURNING {row}"
    if request["revises"] == 0:
        return f"{insert} DO NOTHING RETURNING {row}"
    guard = f"key = {key} AND version = {request['revises']}"
    return f"UPDATE kv {update} WHERE {guard} RETURNING {row}"


connection = None
for line in sys.stdin:
    request = json.loads(line)
    try:
        connection = connection or Connection()
        if row := connection.call(b"Q", statement(request).encode() + b"\0"):
            reply = {"type": "ok", "changed": True, **row}
        elif request["f"] == "read":
            reply = {"type": "ok", "value": None, "version": 0}
        else:
            reply = {"type": "fail", "error": "refused: the key has another version"}
    except (OSError, struct.error) as error:
        # Without a connection nothing was sent. With one, the statement may have committed.
        cause = str(error) if isinstance(error, OSError) else "connection closed"
        reply = {"type": "info" if connection else "fail", "error": cause}
        connection = None
    print(json.dumps({"id": request["id"], **reply}), flush=True)

"""Turns quorate's JSON lines into SQL. It speaks PostgreSQL's protocol, and so needs no driver."""

import json
import socket
import struct
import sys
from typing import Any

Json = dict[str, Any]

ISOLATION = sys.argv[2].replace("-", " ") if sys.argv[2:] else "serializable"
# The codes of a serialization failure and of a deadlock. Either rolls the transaction back.
CONFLICTS = (b"40001", b"40P01")


class Refused(Exception):
    pass


class Connection:
    def __init__(self) -> None:
        self.socket = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
        self.replies = self.socket.makefile("rb")
        self.call(b"", b"\0\3\0\0user\0quorate\0database\0postgres\0\0")
        # The usual second is as long as a client waits.
        self.query("SET deadlock_timeout = '20ms'")

    def query(self, sql: str) -> Any:
        return self.call(b"Q", sql.encode() + b"\0")

    def call(self, kind: bytes, message: bytes) -> Any:
        """The JSON in the reply's only column, or None, once the server is ready for more."""
        self.socket.sendall(kind + struct.pack("!I", len(message) + 4) + message)
        row = refusal = None
        while kind != b"Z":
            kind, length = struct.unpack("!cI", self.replies.read(5))
            (body,) = struct.unpack(f"{length - 4}s", self.replies.read(length - 4))
            if kind == b"E":
                fields = {field[:1]: field[1:] for field in body.split(b"\0")}
                if fields[b"C"] not in CONFLICTS:
                    raise OSError(fields[b"M"].decode())
                refusal = fields[b"M"].decode()
            if kind == b"D":
                row = json.loads(body[6:])
        if refusal:
            raise Refused(refusal)
        return row


def quote(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def register_statement(request: Json) -> str:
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


def transact(connection: Connection, steps: list[Any]) -> list[Any]:
    """Sends one statement at a time, so that transactions interleave."""
    connection.query(f"BEGIN ISOLATION LEVEL {ISOLATION}")
    try:
        for step in steps:
            key = quote(step[1])
            if step[0] == "r":
                step[2] = connection.query(f"SELECT elements FROM lists WHERE key = {key}")
                continue
            connection.query(
                f"INSERT INTO lists VALUES ({key}, {quote(json.dumps([step[2]]))}) "
                "ON CONFLICT (key) DO UPDATE SET elements = lists.elements || excluded.elements"
            )
    except Refused:
        connection.query("ROLLBACK")
        raise
    connection.query("COMMIT")
    return steps


def object_statement(request: Json) -> str:
    key, value = quote(request["key"]), quote(json.dumps(request.get("value")))
    return {
        "set-add": f"INSERT INTO sets VALUES ({key}, {value}) ON CONFLICT DO NOTHING",
        "set-read": f"SELECT coalesce(json_agg(element), '[]') FROM sets WHERE key = {key}",
        "counter-add": f"INSERT INTO counters VALUES ({key}, {value}) "
        "ON CONFLICT (key) DO UPDATE SET count = counters.count + excluded.count",
        "counter-read": f"SELECT count FROM counters WHERE key = {key}",
    }[request["f"]]


def perform(connection: Connection, request: Json) -> Json:
    if request["f"] == "txn":
        return {"value": transact(connection, request["value"])}
    if request["f"].startswith(("set-", "counter-")):
        return {"value": connection.query(object_statement(request))}
    if row := connection.query(register_statement(request)):
        return {"changed": True, **row}
    if request["f"] == "read":
        return {"value": None, "version": 0}
    raise Refused("the key has another version")


connection = None
for line in sys.stdin:
    request = json.loads(line)
    try:
        connection = connection or Connection()
        reply = {"type": "ok", **perform(connection, request)}
    except Refused as refusal:
        reply = {"type": "fail", "error": f"refused: {refusal}"}
    except (OSError, struct.error) as error:
        # Without a connection nothing was sent. With one, the statement may have committed.
        cause = str(error) if isinstance(error, OSError) else "connection closed"
        reply = {"type": "info" if connection else "fail", "error": cause}
        connection = None
    print(json.dumps({"id": request["id"], **reply}), flush=True)

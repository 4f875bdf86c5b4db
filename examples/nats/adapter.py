"""Turns quorate's JSON lines into requests of NATS JetStream. With --create N, makes the stream."""

import base64
import json
import socket
import sys
import uuid
from typing import Any

GET = "$JS.API.STREAM.MSG.GET.kv"
NO_MESSAGE, WRONG_LAST_SEQUENCE = 10037, 10071


class Connection:
    def __init__(self) -> None:
        self.socket = socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=5)
        self.replies = self.socket.makefile("rb")
        self.inbox = f"inbox.{uuid.uuid4().hex}"
        hello = json.dumps({"verbose": False, "headers": True, "no_responders": True})
        self.socket.sendall(f"CONNECT {hello}\r\nSUB {self.inbox}.* 1\r\n".encode())

    def request(self, subject: str, body: Any, header: str = "") -> Any:
        inbox = f"{self.inbox}.{uuid.uuid4().hex}"
        head = f"NATS/1.0\r\n{header}\r\n" if header else ""
        message = head + json.dumps(body)
        verb = f"HPUB {subject} {inbox} {len(head)}" if head else f"PUB {subject} {inbox}"
        self.socket.sendall(f"{verb} {len(message)}\r\n{message}\r\n".encode())
        while words := self.replies.readline().decode().split():
            if words[0] == "PING":
                self.socket.sendall(b"PONG\r\n")
            elif words[0] in ("MSG", "HMSG"):
                payload = self.replies.read(int(words[-1]) + 2)
                if words[1] == inbox and words[0] == "HMSG":
                    raise OSError("the stream has no leader")
                if words[1] == inbox:
                    return json.loads(payload)
        raise OSError("connection closed")


def call(connection: Connection, subject: str, body: Any, header: str = "", allow: int = 0) -> Any:
    """The reply, or None if it is the error `allow`."""
    reply = connection.request(subject, body, header)
    if "error" in reply and reply["error"]["err_code"] != allow:
        raise OSError(reply["error"]["description"])
    return None if "error" in reply else reply


def read(connection: Connection, key: str) -> Any:
    # A deposed leader still answers, with old values. So the read puts a mark in the stream, and
    # then goes through the key's messages from the value that it was given up to that mark.
    mark = 0
    if sys.argv[2] == "marked":
        # It replaces the key's older marks, or reads that fail would make the next ones longer.
        mark = call(connection, f"kv.{key}.mark", 0, "Nats-Rollup: sub\r\n")["seq"]
    last = call(connection, GET, {"last_by_subj": f"kv.{key}.value"}, allow=NO_MESSAGE)
    found = seen = last["message"] if last else {"seq": 0}
    while seen["seq"] < mark:
        after = {"seq": seen["seq"] + 1, "next_by_subj": f"kv.{key}.*"}
        seen = call(connection, GET, after)["message"]
        found = seen if seen["subject"].endswith(".value") else found
    value = json.loads(base64.b64decode(found["data"])) if found["seq"] else None
    return {"type": "ok", "value": value, "version": found["seq"]}


def write(connection: Connection, request: dict[str, Any]) -> Any:
    expected = f"Nats-Expected-Last-Subject-Sequence: {request.get('revises')}\r\n"
    header = expected if request["f"] == "cvr-write" else ""
    subject = f"kv.{request['key']}.value"
    if stored := call(connection, subject, request["value"], header, WRONG_LAST_SEQUENCE):
        return {"type": "ok", "changed": True, "version": stored["seq"]}
    return {"type": "fail", "error": "refused: wrong last sequence"}


if sys.argv[2] == "--create":
    stream: dict[str, Any] = {"name": "kv", "subjects": ["kv.>"], "num_replicas": int(sys.argv[3])}
    stream["allow_rollup_hdrs"] = True
    sys.exit(Connection().request("$JS.API.STREAM.CREATE.kv", stream).get("error"))

connection = None
for line in sys.stdin:
    request = json.loads(line)
    try:
        connection = connection or Connection()
        is_read = request["f"] == "read"
        reply = read(connection, request["key"]) if is_read else write(connection, request)
    except (OSError, ValueError) as error:
        # Without a connection nothing was sent. With one, the message may have been stored.
        reply = {"type": "info" if connection else "fail", "error": str(error)}
        connection = None
    print(json.dumps({"id": request["id"], **reply}), flush=True)

#!/usr/bin/env python3
"""A Maelstrom node for lin-kv and txn-list-append.

The first node holds the data, and the others forward to it.
With the argument `local` the others answer reads from their own copies, which is not linearizable.
"""

import json
import sys
from typing import Any

Body = dict[str, Any]

local_reads = sys.argv[1:] == ["local"]
me = ""
nodes: list[str] = []
data: dict[int, Any] = {}


def send(src: str, dest: str, body: Body) -> None:
    print(json.dumps({"src": src, "dest": dest, "body": body}), flush=True)


def store(key: int, value: Any) -> None:
    data[key] = value
    for node in nodes[1:]:
        send(me, node, {"type": "copy", "key": key, "value": value})


def only_reads(request: Body) -> bool:
    if request["type"] == "txn":
        return all(f == "r" for f, _, _ in request["txn"])
    return bool(request["type"] == "read")


def transact(steps: list[Any]) -> Body:
    for step in steps:
        f, key, element = step
        if f == "append":
            store(key, [*data.get(key, []), element])
        else:
            step[2] = data.get(key)
    return {"type": "txn_ok", "txn": steps}


def apply(request: Body) -> Body:
    if request["type"] == "txn":
        return transact(request["txn"])
    kind, key = request["type"], request["key"]
    if kind != "write" and key not in data:
        return {"type": "error", "code": 20, "text": "no such key"}
    if kind == "read":
        return {"type": "read_ok", "value": data[key]}
    if kind == "cas" and data[key] != request["from"]:
        return {"type": "error", "code": 22, "text": "found another value"}
    store(key, request["to" if kind == "cas" else "value"])
    return {"type": f"{kind}_ok"}


for line in sys.stdin:
    message = json.loads(line)
    sender, body = message["src"], message["body"]
    if body["type"] == "init":
        me, nodes = body["node_id"], body["node_ids"]
        send(me, sender, {"type": "init_ok", "in_reply_to": body["msg_id"]})
    elif body["type"] == "copy":
        data[body["key"]] = body["value"]
    elif me == nodes[0] or (local_reads and only_reads(body)):
        send(me, sender, {**apply(body), "in_reply_to": body["msg_id"]})
    else:
        send(sender, nodes[0], body)

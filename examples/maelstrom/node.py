#!/usr/bin/env python3
"""A Maelstrom lin-kv node. The first node holds the data, and the others forward to it.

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


def apply(request: Body) -> Body:
    kind, key = request["type"], request["key"]
    if kind != "write" and key not in data:
        return {"type": "error", "code": 20, "text": "no such key"}
    if kind == "read":
        return {"type": "read_ok", "value": data[key]}
    if kind == "cas" and data[key] != request["from"]:
        return {"type": "error", "code": 22, "text": "found another value"}
    data[key] = request["to" if kind == "cas" else "value"]
    for node in nodes[1:]:
        send(me, node, {"type": "copy", "key": key, "value": data[key]})
    return {"type": f"{kind}_ok"}


for line in sys.stdin:
    message = json.loads(line)
    sender, body = message["src"], message["body"]
    if body["type"] == "init":
        me, nodes = body["node_id"], body["node_ids"]
        send(me, sender, {"type": "init_ok", "in_reply_to": body["msg_id"]})
    elif body["type"] == "copy":
        data[body["key"]] = body["value"]
    elif me == nodes[0] or (local_reads and body["type"] == "read"):
        send(me, sender, {**apply(body), "in_reply_to": body["msg_id"]})
    else:
        send(sender, nodes[0], body)

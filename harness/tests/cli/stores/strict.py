"""A Maelstrom node that counts on what Maelstrom does, and hands each request to a service.

It dies unless every message has a fresh `id`, `init` comes first, and the nodes count from n0. It
greets the others as soon as it can, and serves nobody until all have greeted it. A request keeps
its client's `src`, so the service answers the client.
"""

import json
import sys

ids, silent, waiting = set(), None, []


def send(src, dest, body):
    print(json.dumps({"src": src, "dest": dest, "body": body}), flush=True)


for line in sys.stdin:
    message = json.loads(line)
    src, me, body = message["src"], message["dest"], message["body"]
    assert message["id"] not in ids and (body["type"] == "init") == (silent is None)
    ids.add(message["id"])
    if body["type"] == "init":
        assert body["node_ids"][0] == "n0"
        silent = set(body["node_ids"]) - {me}
        for other in silent:
            send(me, other, {"type": "hello"})
        send(me, src, {"type": "init_ok", "in_reply_to": body["msg_id"]})
    elif body["type"] == "hello":
        silent.remove(src)
    else:
        waiting.append((src, sys.argv[1], body))
    while waiting and not silent:
        send(*waiting.pop(0))

"""A Maelstrom node that hands every request to the lin-kv service."""

import json
import sys

waiting = {}
for number, line in enumerate(sys.stdin):
    message = json.loads(line)
    src, me, body = message["src"], message["dest"], message["body"]
    if body["type"] == "init":
        dest, body = src, {"type": "init_ok", "in_reply_to": body["msg_id"]}
    elif src == "lin-kv":
        dest, body["in_reply_to"] = waiting.pop(body["in_reply_to"])
    else:
        waiting[number] = (src, body["msg_id"])
        dest, body["msg_id"] = "lin-kv", number
    print(json.dumps({"src": me, "dest": dest, "body": body}), flush=True)

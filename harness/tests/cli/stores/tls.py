"""An object store with ETags behind mutual TLS. It prints its port, then every key it is sent."""

import ssl
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Lock

objects, lock = {}, Lock()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with lock:
            print(self.path, flush=True)
            status, body, headers = self.decide(body)
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def decide(self, body):
        token = self.headers["Authorization"]
        if token != "Bearer s3cr3t+t0ken":
            return 401, f"who is {token}?".encode(), {}
        if not self.path.startswith("/objects/"):
            return 307, b"", {"Location": "/objects" + self.path}
        value, version = objects.get(self.path, (b"", 0))
        if self.command == "GET":
            return 200 if version else 404, value, {"ETag": f'"{version}"'}
        if body.endswith(b"7"):
            return 503, f"busy, {token}".encode(), {}
        guard = ("If-Match", f'"{version}"') if version else ("If-None-Match", "*")
        if self.headers[guard[0]] != guard[1]:
            return 412, b"", {}
        objects[self.path] = (body, version + 1)
        return 204, b"", {"ETag": f'"{version + 1}"'}

    do_GET = do_PUT = serve


context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile="cert.pem")
context.load_cert_chain("cert.pem", "key.pem")
context.verify_mode = ssl.CERT_REQUIRED
server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
server.socket = context.wrap_socket(server.socket, server_side=True)
print(server.server_port, flush=True)
server.serve_forever()

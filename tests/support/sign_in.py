"""What stands between a client and the tests' broker: a line that drops, and a token endpoint."""

import base64
import json
import select
import socket
import socketserver
import threading
import time
from http.server import BaseHTTPRequestHandler

from .servers import PASSWORD, USERNAME

SASL_HANDSHAKE, SASL_AUTHENTICATE = 17, 36  # Kafka's numbers for these requests


class Loopback(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Line(Loopback):
    """To a port. It hangs up in place of passing on the request `drops_at`."""

    def __init__(self, port):
        self.port, self.drops_at, self.requests = port, None, []
        super().__init__(_Relay)


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.port)) as broker:
            while True:
                sender = select.select([self.request, broker], [], [])[0][0]
                if not (data := sender.recv(65536)):
                    return
                if sender is self.request:
                    self.server.requests.append(data)
                    if int.from_bytes(data[4:6]) == self.server.drops_at:
                        return
                (self.request if sender is broker else broker).sendall(data)


class TokenEndpoint(Loopback):
    """Grants unsigned tokens to the one client that it knows."""

    def __init__(self):
        self.is_away, self.granted = False, []
        super().__init__(_Grant)


class _Grant(BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"])).decode()
        client = base64.b64decode(self.headers["Authorization"].split()[1]).decode()
        status, answer = 401, {"error": "invalid_client"}
        if self.server.is_away:
            status, answer = 404, {"message": "no healthy upstream"}
        elif client == f"{USERNAME}:{PASSWORD}":
            now = int(time.time())
            parts = {"alg": "none"}, {"sub": USERNAME, "iat": now - 1, "exp": now + 600}
            texts = (base64.urlsafe_b64encode(json.dumps(x).encode()).decode() for x in parts)
            status, answer = 200, {"access_token": "".join(f"{x.rstrip('=')}." for x in texts)}
            self.server.granted.append(form)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_):
        pass

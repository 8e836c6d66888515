"""A mock of a web server, a bucket and a proxy, on loopback. As a program it serves a folder.

It has a process of its own, because GDAL holds Python's lock while it waits for a reply.
The first part of a path says what a request needs.
"""

import base64
import re
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

USER, SECRET, KEY_ID = "ana", "hunter2hunter2", "KEYOFANA"
LOGIN = "Basic " + base64.b64encode(f"{USER}:{SECRET}".encode()).decode()
FIRST_BYTES = 16384  # enough to open a file


class Handler(BaseHTTPRequestHandler):
    failures = 0

    def do_GET(self):
        address = urlsplit(self.path)
        door, _, name = address.path.strip("/").partition("/")
        file, wanted = Path(sys.argv[1], name), re.findall(r"\d+", self.headers.get("Range", ""))
        status = self._refusal(door, address, int(wanted[1]) if wanted else 0)
        if status or not file.is_file():
            echo = f"{self.path} {self.headers}".encode()
            return self._reply(status or 404, echo, {"WWW-Authenticate": 'Basic realm="mock"'})
        content = file.read_bytes()
        if not wanted:
            return self._reply(200, content, {})
        start, end = int(wanted[0]), min(int(wanted[1]), len(content) - 1)
        span = {"Content-Range": f"bytes {start}-{end}/{len(content)}"}
        return self._reply(206, content[start : end + 1], span)

    do_HEAD = do_GET

    def _refusal(self, door, address, last_byte):
        said = self.headers.get("Authorization", "")
        if door == "busy" and last_byte > FIRST_BYTES:
            Handler.failures += 1
            return 503 if Handler.failures % 3 else 0
        return {
            "login": 0 if said == LOGIN else 401,
            "signed": 0 if address.query == f"odd_name={SECRET}" else 403,
            "bucket": 0 if KEY_ID in said else 403,
            "proxied": 0 if self.headers.get("Proxy-Authorization") == LOGIN else 403,
            "down": 503 if last_byte > FIRST_BYTES else 0,
        }.get(door, 0)

    def _reply(self, status, content, headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(content)

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        print(server.server_port, flush=True)
        server.serve_forever()

"""A loopback web server that gives the replies it is told to, in order, then repeats the last."""

import json
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def reply(body="", status=200, *, headers=None, length="exact", wait=0.0, drip=0.0):
    content = body if isinstance(body, bytes) else body.encode()

    def send(handler):
        time.sleep(wait)
        handler.send_response(status)
        if length is not None:
            handler.send_header("Content-Length", len(content) if length == "exact" else length)
        for name, value in (headers or {}).items():
            handler.send_header(name, value)
        handler.end_headers()
        for part in [content[at : at + 1] for at in range(len(content))] if drip else [content]:
            handler.wfile.write(part)
            time.sleep(drip)

    return send


class Server:
    def __init__(self):
        self.replies, self.asked, self.posted = [reply()], [], []
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                outer.asked.append((time.monotonic(), self.path, self.headers))
                with suppress(OSError):
                    (outer.replies.pop(0) if outer.replies[1:] else outer.replies[0])(self)

            def do_POST(self):
                outer.posted.append(
                    json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                )
                self.do_GET()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

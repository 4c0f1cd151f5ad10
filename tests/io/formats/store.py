"""As much of S3 as reading and writing need, in memory and on loopback."""

import io
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.sax.saxutils import escape


class Store(ThreadingHTTPServer):
    """One bucket. `objects` has each key's bytes."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Requests)
        self.objects, self.uploads = {}, {}

    def handle_error(self, *_):
        """Clients drop their idle connections."""


class Requests(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    @property
    def key(self):
        return unquote(urlsplit(self.path).path)[1:].partition("/")[2]

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.path).query, keep_blank_values=True))

    def reply(self, body=b"", status=200, **headers):
        self.send_response(status)
        stamp = {"ETag": '"1"', "Last-Modified": "Mon, 01 Jan 2024 00:00:00 GMT"}
        for name, value in (stamp | headers | {"Content-Length": len(body)}).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_GET(self):
        if not self.key:
            return self.reply(self.listing())
        if self.key not in self.server.objects:
            return self.reply(b"<Error><Code>NoSuchKey</Code></Error>", 404)
        content = self.server.objects[self.key]
        asked = re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range", ""))
        if not asked:
            return self.reply(content)
        start = int(asked[1]) if asked[1] else max(len(content) - int(asked[2]), 0)
        part = content[start : int(asked[2]) + 1 if asked[1] and asked[2] else None]
        span = f"bytes {start}-{start + len(part) - 1}/{len(content)}"
        return self.reply(part, 206, Content_Range=span)

    do_HEAD = do_GET

    def listing(self):
        prefix, entries = self.query.get("prefix", ""), {}
        for key, content in sorted(self.server.objects.items()):
            folder, slash, _ = key.removeprefix(prefix).partition("/")
            if not key.startswith(prefix) or key <= self.query.get("start-after", ""):
                continue
            if slash and self.query.get("delimiter"):
                name = escape(prefix + folder)
                entry = f"<CommonPrefixes><Prefix>{name}/</Prefix></CommonPrefixes>"
            else:
                entry = (
                    f"<Contents><Key>{escape(key)}</Key><Size>{len(content)}</Size><ETag>1</ETag>"
                    "<LastModified>2024-01-01T00:00:00.000Z</LastModified></Contents>"
                )
            entries[entry] = None
        count = f"<KeyCount>{len(entries)}</KeyCount><IsTruncated>false</IsTruncated>"
        return f"<ListBucketResult>{count}{''.join(entries)}</ListBucketResult>".encode()

    def body(self):
        if "chunked" in self.headers.get("Transfer-Encoding", ""):
            raw = self.chunks(self.rfile)
        else:
            raw = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        is_signed = "aws-chunked" in self.headers.get("Content-Encoding", "")
        return self.chunks(io.BytesIO(raw)) if is_signed else raw

    def chunks(self, stream):
        parts = []
        while size := int(stream.readline().partition(b";")[0], 16):
            parts.append(stream.read(size))
            stream.readline()
        while stream.readline().strip():
            pass
        return b"".join(parts)

    def do_PUT(self):
        held = self.server.uploads if "uploadId" in self.query else self.server.objects
        held[self.key] = self.body()
        self.reply()

    def do_POST(self):
        self.body()
        if "uploads" in self.query:
            name = "InitiateMultipartUploadResult"
        else:
            name = "CompleteMultipartUploadResult"
            self.server.objects[self.key] = self.server.uploads.pop(self.key)
        self.reply(f"<{name}><UploadId>1</UploadId><ETag>1</ETag></{name}>".encode())

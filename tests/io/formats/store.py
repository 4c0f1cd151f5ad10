"""As much of S3, Cloud Storage and Azure as reading and writing need, in memory, on loopback."""

import json
import os
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.sax.saxutils import escape

import pytest

STAMP = "Mon, 01 Jan 2024 00:00:00 GMT"


@pytest.fixture
def store(monkeypatch):
    """Every key and endpoint is given. As the proxy too, it would catch any other request."""
    for name in [name for name in os.environ if re.match("AWS_|AZURE_|GOOGLE_", name)]:
        monkeypatch.delenv(name)
    with Store() as server:
        url = f"http://127.0.0.1:{server.server_port}"
        account = {"gcs_base_url": url, "disable_oauth": True}
        account |= dict.fromkeys(["client_email", "private_key", "private_key_id"], "")
        settings = {
            "AWS_ENDPOINT_URL": url,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AZURE_STORAGE_ENDPOINT": url,
            "AZURE_STORAGE_ACCOUNT_NAME": "test",
            "AZURE_STORAGE_SAS_TOKEN": "sv=1&sig=secret",
            "GOOGLE_SERVICE_ACCOUNT_KEY": json.dumps(account),
        }
        for name, value in {"http_proxy": url, "https_proxy": url, "no_proxy": "127.0.0.1"}.items():
            settings |= {name: value, name.upper(): value}
        for name, value in settings.items():
            monkeypatch.setenv(name, value)
        threading.Thread(target=server.serve_forever, args=(0.002,), daemon=True).start()
        # Polars keeps its client for a bucket's name, whatever the environment says later.
        server.bucket = f"bucket{server.server_port}"
        server.url = f"s3://{server.bucket}"
        yield server
        server.shutdown()
    assert not server.strays


class Store(ThreadingHTTPServer):
    """One bucket. `objects` has each key's bytes, and `faults` a status by method and key."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Requests)
        self.objects, self.parts, self.faults = {}, {}, {}
        self.requests, self.strays = [], []

    def hold(self, folder, prefix):
        files = (file for file in folder.rglob("*") if file.is_file())
        for file in files:
            self.objects[f"{prefix}/{file.relative_to(folder).as_posix()}"] = file.read_bytes()
        return f"{self.url}/{prefix}"

    def handle_error(self, *_):
        """Clients drop their idle connections."""


class Requests(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def parse_request(self):
        if not super().parse_request():
            return False
        self.content = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((self.command, self.key, self.query))
        if not self.path.startswith("/"):
            self.server.strays.append(self.path)
        status = self.server.faults.get((self.command, self.key), 403 * (self.path[0] != "/"))
        if status:
            self.reply(b"<Error><Code>Refused</Code></Error>", status)
        return not status

    @property
    def key(self):
        return unquote(urlsplit(self.path).path)[1:].partition("/")[2]

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.path).query, keep_blank_values=True))

    def reply(self, body=b"", status=200, **headers):
        self.send_response(status)
        stamp = {"ETag": '"1"', "Last-Modified": STAMP}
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
        prefix, entries, is_azure = self.query.get("prefix", ""), {}, "comp" in self.query
        for key, content in sorted(self.server.objects.items()):
            folder, slash, _ = key.removeprefix(prefix).partition("/")
            if not key.startswith(prefix) or key <= self.query.get("start-after", ""):
                continue
            if slash and self.query.get("delimiter"):
                name = escape(prefix + folder)
                entry = f"<CommonPrefixes><Prefix>{name}/</Prefix></CommonPrefixes>"
                entry = f"<BlobPrefix><Name>{name}/</Name></BlobPrefix>" if is_azure else entry
            elif is_azure:
                entry = (
                    f"<Blob><Name>{escape(key)}</Name><Properties><Last-Modified>{STAMP}"
                    f"</Last-Modified><Content-Length>{len(content)}</Content-Length>"
                    "<Content-Type>text/plain</Content-Type></Properties></Blob>"
                )
            else:
                entry = (
                    f"<Contents><Key>{escape(key)}</Key><Size>{len(content)}</Size><ETag>1</ETag>"
                    "<LastModified>2024-01-01T00:00:00.000Z</LastModified></Contents>"
                )
            entries[entry] = None
        if is_azure:
            blobs = f"<Blobs>{''.join(entries)}</Blobs>"
            return f"<EnumerationResults>{blobs}</EnumerationResults>".encode()
        count = f"<KeyCount>{len(entries)}</KeyCount><IsTruncated>false</IsTruncated>"
        return f"<ListBucketResult>{count}{''.join(entries)}</ListBucketResult>".encode()

    def do_PUT(self):
        if "partNumber" in self.query:
            self.server.parts[int(self.query["partNumber"])] = self.content
        else:
            self.server.objects[self.key] = self.content
        self.reply()

    def do_DELETE(self):
        self.server.objects.pop(self.key, None)
        self.reply()

    def do_POST(self):
        """S3's ways to start and to end an upload in parts, and to delete several keys at once."""
        if "delete" not in self.query:
            if "uploadId" in self.query:
                parts = sorted(self.server.parts.items())
                self.server.objects[self.key] = b"".join(part for _, part in parts)
            return self.reply(b"<Result><UploadId>1</UploadId><ETag>1</ETag></Result>")
        keys = re.findall(r"<Key>(.*?)</Key>", self.content.decode())
        for key in keys:
            self.server.objects.pop(key, None)
        deleted = "".join(f"<Deleted><Key>{key}</Key></Deleted>" for key in keys)
        return self.reply(f"<DeleteResult>{deleted}</DeleteResult>".encode())

"""An S3 server on loopback, in the test's own process, that fails when told to."""

import logging
import threading
from urllib.parse import parse_qs

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

_SLOW_DOWN = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"
_DENIED = b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"


class S3:
    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.fails = lambda method, path: False
        self.only_prefix = None  # to which the credentials are limited
        self._application = DomainDispatcherApplication(create_backend_app)
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.url = f"http://127.0.0.1:{self._server.port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        self.client = boto3.client("s3", endpoint_url=self.url)

    def _answer(self, request, start_response):
        if self.fails(request["REQUEST_METHOD"], request["PATH_INFO"]):
            status, body = "503 Slow Down", _SLOW_DOWN
        elif self.only_prefix is not None and not self._is_within_prefix(request):
            status, body = "403 Forbidden", _DENIED
        else:
            return self._application(request, self._hiding_absence(start_response))
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        start_response(status, [("Content-Type", "application/xml")])
        return [body]

    def _is_within_prefix(self, request):
        """As under a policy for the prefix's objects, and for listing with that prefix."""
        key = request["PATH_INFO"].lstrip("/").partition("/")[2]
        return (key or parse_qs(request["QUERY_STRING"]).get("prefix", [""])[0]).startswith(self.only_prefix)

    def _hiding_absence(self, start_response):
        def start(status, *details):
            is_hidden = self.only_prefix is not None and status.startswith("404")
            return start_response("403 Forbidden" if is_hidden else status, *details)

        return start

    def sizes(self, bucket):
        objects = self.client.list_objects_v2(Bucket=bucket).get("Contents", [])
        return {entry["Key"]: entry["Size"] for entry in objects if not entry["Key"].endswith("/")}

    def close(self):
        self._server.shutdown()

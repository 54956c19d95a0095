"""The JSON of the server's replies."""

import io
from typing import Any

from flask import Response, request
from flask.json.provider import DefaultJSONProvider
from werkzeug.wsgi import wrap_file

from evosift.models.encoded import encode


class Encoding(DefaultJSONProvider):
    """Keeps the order of keys, and passes a stored front on without parsing it."""

    def response(self, *value: Any, **entries: Any) -> Response:
        text = encode(value[0] if value else entries, end="\n")
        body = wrap_file(request.environ, io.BytesIO(text))  # waitress copies any other body, and a large one to disk
        return Response(
            body, headers={"Content-Length": str(len(text))}, mimetype=self.mimetype, direct_passthrough=True
        )

"""The JSON of the server's replies."""

from typing import Any

from flask import Response
from flask.json.provider import DefaultJSONProvider

from evosift.models.encoded import encode


class Encoding(DefaultJSONProvider):
    """Keeps the order of keys, and passes a stored front on without parsing it."""

    def response(self, *value: Any, **entries: Any) -> Response:
        return Response(encode(value[0] if value else entries) + b"\n", mimetype=self.mimetype)

"""A study as one HTML file: the dashboard's own scripts and styles, with the data inside."""

import base64
import hashlib
import html
import json
import posixpath
import re
from typing import Any

from evosift.coordinator.dashboard import assets
from evosift.models import remedies

_STYLES = ("base.css", "controls.css", "design.css", "study.css", "charts.css", "explore.css")
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:async )?(?:function|const|class) (\w+))", re.MULTILINE)


def render(report: dict[str, Any]) -> str:
    """`report` is what `Overview.report` gives."""
    notices = filter(None, map(remedies.without_advice, report["summary"]["notices"]))
    report = report | {"summary": report["summary"] | {"notices": list(notices)}}
    style = "".join(map(assets.read, _STYLES))
    script = _bundle("report.js")
    policy = (
        f"default-src 'none'; script-src {_hash(script)}; style-src {_hash(style)}; img-src data:; "
        "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
    )
    data = json.dumps(report, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    icon = base64.b64encode(assets.read("icon.svg").encode()).decode()
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(report["summary"]["name"])} · evosift report</title>
<link rel="icon" href="data:image/svg+xml;base64,{icon}">
<style>{style}</style>
<main><noscript>This report needs JavaScript.</noscript></main>
<script type="application/json" id="report">{data}</script>
<script type="module">{script}</script>
</html>
"""


def _bundle(entry: str) -> str:
    """A module and all that it imports, as one script. Modules use named imports and exported declarations only."""
    wrapped: dict[str, str] = {}

    def include(name: str) -> str:
        def link(found: re.Match[str]) -> str:
            return f"const {found[1]} = {include(posixpath.normpath(posixpath.join(name, '..', found[2])))};"

        if name not in wrapped:
            source = _IMPORT.sub(link, assets.read(name))
            exported = ", ".join(_EXPORT.findall(source))
            wrapped[name] = (
                f'modules["{name}"] = (() => {{\n{_EXPORT.sub("", source)}return {{ {exported} }};\n}})();\n'
            )
        return f'modules["{name}"]'

    include(entry)
    return "const modules = {};\n" + "".join(wrapped.values())


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

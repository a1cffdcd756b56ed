"""The dashboard as one file that fetches nothing."""

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping

from .assets import security_policy, static_files

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.]+)";\n', re.MULTILINE)


def single_file(parts: Mapping[str, bytes]) -> str:
    """The dashboard with its styles and scripts inline, and `parts` in base 64 under the ids report-NAME."""
    files = static_files()
    head, links, tail = re.split(r"<!-- /?assets -->", files["index.html"])
    style = "".join(files[name] for name in re.findall(r"static/(\w+\.css)", links))
    script = "".join(_modules("main.js", set()))
    policy = security_policy(script_src=_hash(script), style_src=_hash(style), img_src="data:")
    inline = [
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f'<link rel="icon" href="data:image/svg+xml;base64,{_base64(files["icon.svg"].encode())}">',
        f"<style>{style}</style>",
        f'<script type="module">{script}</script>',
        *(
            f'<script type="text/plain" id="report-{name}">{_base64(part)}</script>'
            for name, part in parts.items()
        ),
    ]
    return head + "\n".join(inline) + tail


def _modules(name: str, seen: set[str]) -> Iterator[str]:
    """A module's text, after that of its imports. They share one scope, so top-level names must be unique."""
    if name in seen:
        return
    seen.add(name)
    text = static_files()[name]
    for imported in _IMPORT.findall(text):
        yield from _modules(imported, seen)
    yield _IMPORT.sub("", text)


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _hash(text: str) -> str:
    return f"'sha256-{_base64(hashlib.sha256(text.encode()).digest())}'"

"""The dashboard's static files, and the policy under which a browser runs them."""

from functools import cache
from importlib.resources import files


@cache
def static_files() -> dict[str, str]:
    """The text of each file, by name."""
    folder = files(__package__) / "static"
    return {file.name: file.read_text(encoding="utf-8") for file in folder.iterdir() if file.is_file()}


def security_policy(**allowed: str) -> str:
    """A Content-Security-Policy that refuses everything but the `allowed` directives."""
    directives = {
        "default_src": "'none'",
        "base_uri": "'none'",
        "form_action": "'none'",
        "require_trusted_types_for": "'script'",
        **allowed,
    }
    return "; ".join(f"{name.replace('_', '-')} {sources}" for name, sources in directives.items())

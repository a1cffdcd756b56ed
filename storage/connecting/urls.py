"""Database URLs: which are accepted, and how they are shown without their secrets."""

import re
from itertools import cycle
from urllib.parse import quote, unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from ..errors import StorageError

_FORMS = "write sqlite:///hotgraph.db or postgresql://user:password@host/name"
_HOST_LIST = re.compile(
    r"(postgres[\w+]*://(?:[^:/]*(?::[^@]*)?@)?)([^/?@]*,[^/?@]*)((?:[/?].*)?)", re.DOTALL
)
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:\[\]]+))(?::([0-9]{1,5}))?")


def parse_url(text: str) -> URL:
    try:
        url = _with_hosts(*listed.groups()) if (listed := _HOST_LIST.fullmatch(text)) else make_url(text)
    except (ArgumentError, ValueError):
        raise StorageError(f"the database URL cannot be read; {_FORMS}") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        refuse_split_password(text, url)
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise StorageError(f"{backend} databases are not supported; {_FORMS}")
    path = text.partition(":///")[2]  # as it stands: a folder's name may hold a % or a ?
    if url.host or path in ("", ":memory:") or re.search(r"\?\w+=[^/]*$", path):
        raise StorageError(
            "write an SQLite URL as sqlite:///relative.db or sqlite:////absolute.db, with no options"
        )
    return URL.create("sqlite", database=path)


def _with_hosts(before: str, hosts: str, after: str) -> URL:
    """libpq's host1:5432,host2:5433, which SQLAlchemy takes only as options."""
    parts = [part for host in hosts.split(",") if (part := _HOST.fullmatch(host))]
    if len(parts) <= hosts.count(","):
        raise ValueError
    names = ",".join(unquote(part[1] or part[2]) for part in parts)
    ports = ",".join(part[3] or "5432" for part in parts)
    return make_url(before + after).update_query_dict({"host": names, "port": ports})


def refuse_split_password(text: str, url: URL) -> None:
    """What follows an @ in a password is read as the host, which errors would then show."""
    if "@" in f"{url.host}{url.database}" or re.match(r"[^/]*//[^:/]*:[^@]*@[^=]*@", text):
        raise StorageError("the database URL has more than one @; write an @ in a password as %40")


def describe_url(text: str) -> str:
    """The database's name in messages."""
    url = parse_url(text)
    if url.drivername == "sqlite":
        return str(url.database)
    user = f"{quote(url.username, safe=' +')}@" if url.username else ""
    return f"postgresql://{user}{describe_hosts(url)}" + (f"/{url.database}" if url.database else "")


def describe_hosts(url: URL) -> str:
    options = {key: ",".join(texts).split(",") for key, texts in url.normalized_query.items()}
    names, ports = options.get("host", [url.host or ""]), options.get("port", [str(url.port or "")])
    names = [f"[{name}]" if name.count(":") > 1 else name for name in names]
    return ",".join(f"{name}:{port}" if port else name for name, port in zip(names, cycle(ports)))


def hide_secrets(message: str, url: URL) -> str:
    secrets = [url.password or ""]
    secrets += [text for key, texts in url.normalized_query.items() if "password" in key for text in texts]
    for secret in filter(None, secrets):
        message = message.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return message

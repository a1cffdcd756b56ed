"""Database URLs: which are accepted, and how they are shown without their secrets."""

import re
from urllib.parse import quote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from .errors import StorageError

_FORMS = "write sqlite:///hotgraph.db or postgresql://user:password@host/name"


def parse_url(text: str) -> URL:
    try:
        url = make_url(text)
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


def refuse_split_password(text: str, url: URL) -> None:
    """What follows an @ in a password is read as the host, which errors would then show."""
    if "@" in f"{url.host}{url.database}" or re.match(r"[^/]*//[^:/]*:[^@]*@[^=]*@", text):
        raise StorageError("the database URL has more than one @; write an @ in a password as %40")


def describe_url(text: str) -> str:
    """The database's name in messages."""
    url = parse_url(text)
    if url.drivername == "sqlite":
        return str(url.database)
    return URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()


def hide_secrets(message: str, url: URL) -> str:
    secrets = [url.password or ""]
    secrets += [text for key, texts in url.normalized_query.items() if "password" in key for text in texts]
    for secret in filter(None, secrets):
        message = message.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return message

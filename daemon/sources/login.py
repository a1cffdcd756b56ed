"""The keys shared by the sources that log in to a server: its URL, a password and certificates."""

import ssl
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, model_validator

from ..common.config_types import ConfigPath
from ..common.errors import UserError
from .base import SourceConfig


def check_url(url: str, *schemes: str) -> str:
    if "@" in url:
        raise ValueError("must hold no credentials; give them as username and password")
    try:
        parts = urlsplit(url)
        usable = parts.scheme in schemes and parts.hostname and parts.port != 0 and not parts.query
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f"must look like {' or '.join(f'{scheme}://host:port' for scheme in schemes)}")
    return url.rstrip("/")


class Login(SourceConfig):
    username: str | None = Field(None, description="The login's name.")
    password: SecretStr | None = Field(None, description="The login's password.")
    ca_file: ConfigPath | None = Field(None, description="The authority to trust, in place of the system's.")
    cert_file: ConfigPath | None = Field(None, description="A client certificate, as PEM.")
    key_file: ConfigPath | None = Field(None, description="The client certificate's unencrypted key, as PEM.")

    @property
    def encrypted(self) -> bool:
        raise NotImplementedError

    @property
    def plain_password(self) -> str:
        return self.password.get_secret_value() if self.password else ""

    @model_validator(mode="after")
    def _consistent_login(self) -> Self:
        if self.password is not None and self.username is None:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not self.encrypted:
            raise ValueError("certificates need TLS: an https:// or mqtts:// url, or for Kafka, tls = true")
        return self

    def tls_context(self) -> ssl.SSLContext:
        """Verifies the server's certificate and name."""
        reading = self.ca_file
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                reading = self.cert_file
                context.load_cert_chain(self.cert_file, self.key_file, password="")  # never prompt
        except OSError as error:
            raise UserError(f"cannot load the certificate {reading}, or its key: {error}") from None
        return context

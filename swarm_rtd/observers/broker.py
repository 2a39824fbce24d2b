"""Where an MQTT broker is, and how to get in."""

import logging
import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

import aiomqtt

from swarm_rtd.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TIMEOUT = 5.0  # s
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    prefix: str = "swarm-rtd"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @classmethod
    def from_url(cls, url: str, authority: Path | None = None, certificate: Path | None = None) -> "Broker":
        """From mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/PREFIX]. The password may be in SWARM_RTD_MQTT_PASSWORD.

        `authority` holds the certificates to trust, and `certificate` our own with its key. Errors never
        repeat the URL, which may hold a password.
        """
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError:
            host = ""
        if not host or parts.scheme not in _PORTS or parts.query or "#" in url:
            raise InputError("--mqtt: expected mqtt://HOST or mqtts://USER@HOST:PORT/PREFIX")
        prefix = unquote(parts.path).strip("/") or cls.prefix
        if set(prefix) & set("+#") or prefix.startswith("$") or not prefix.isprintable():
            raise InputError(
                "--mqtt: a topic prefix cannot hold '+', '#' or control characters, or start with '$'"
            )
        if parts.scheme == "mqtt" and (authority or certificate):
            raise InputError("--mqtt-ca and --mqtt-cert go with an mqtts:// address")
        return cls(
            host,
            port or _PORTS[parts.scheme],
            prefix,
            unquote(parts.username) if parts.username else None,
            unquote(parts.password) if parts.password else os.environ.get("SWARM_RTD_MQTT_PASSWORD"),
            _tls(authority, certificate) if parts.scheme == "mqtts" else None,
        )

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def topic(self, name: str) -> str:
        return f"{self.prefix}/{name}"

    def client(self, will: aiomqtt.Will | None = None) -> aiomqtt.Client:
        return aiomqtt.Client(
            self.host,
            self.port,
            username=self.username,
            password=self.password,
            tls_context=self.tls,
            will=will,
            timeout=_TIMEOUT,
            keepalive=round(_TIMEOUT),
            logger=_log,
        )


def _tls(authority: Path | None, certificate: Path | None) -> ssl.SSLContext:
    reading = authority
    try:
        context = ssl.create_default_context(cafile=authority)
        if reading := certificate:
            context.load_cert_chain(reading)
    except OSError as error:
        raise InputError.at(
            str(reading), None, f"cannot be read as a PEM certificate: {error.strerror}"
        ) from None
    return context

"""The keys that say how to reach a PLC's OPC UA server: its security and its login."""

import codecs
import os
from contextlib import suppress
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from pydantic import Field

from drivers._control import Refused
from drivers._opcua_trust import OWN_CERTIFICATE, OWN_KEY, Identity, read_file
from drivers._options import Options
from drivers._port import Port


class LoginOptions(Options):
    security: Literal["none", "sign", "encrypt"] | None = None
    """Without it: the best that the server offers if its certificate is given, and otherwise none."""
    server_certificate: Path | None = None
    certificate: Path | None = None
    private_key: Path | None = None
    user: str | None = Field(None, min_length=1)
    password_file: Path | None = None
    password_env: str | None = Field(None, min_length=1)

    def check_login(self, port: str) -> None:
        with suppress(ValueError):
            address = urlsplit(Port(port))
            port = "" if address.scheme == "opc.tcp" and address.hostname and address.port != 0 else port
        if port:
            raise ValueError('port: write it as "opc.tcp://192.168.0.10:4840"')
        if self.security in ("sign", "encrypt") and self.server_certificate is None:
            raise ValueError("server_certificate: missing; `hypotwin probe PORT --trust FILE` fetches it")
        if (self.certificate is None) != (self.private_key is None):
            raise ValueError(f"{'private_key' if self.certificate else 'certificate'}: missing; give both")
        if self.password_file and self.password_env:
            raise ValueError("password_env: give this or password_file, not both")
        if (self.user is None) != (not self.password_file and not self.password_env):
            raise ValueError(
                "password_file: missing; give it or password_env"
                if self.user
                else "user: missing; give its name"
            )

    def identity(self) -> Identity:
        assert self.server_certificate is not None
        folder = self.server_certificate.parent
        return Identity(self.certificate or folder / OWN_CERTIFICATE, self.private_key or folder / OWN_KEY)

    def password(self) -> str:
        """Read at each connect, so that a changed file needs no restart."""
        if self.password_file is None:
            if password := os.environ.get(self.password_env or ""):
                return password
            # The name is not repeated, as it may be the password itself, put there by mistake.
            raise Refused("password_env: the environment variable that it names is not set")
        data = read_file(self.password_file, "password_file")
        try:
            text = data.decode(
                "utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
            )
        except UnicodeError:
            raise Refused(f"password_file: {self.password_file} is not in UTF-8; save it so") from None
        lines = [line for line in text.replace("\r", "\n").split("\n") if line.strip()]
        if len(lines) != 1:
            raise Refused(f"password_file: {self.password_file} must hold the password alone, on one line")
        return lines[0]

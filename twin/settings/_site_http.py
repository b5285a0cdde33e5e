"""The `[http]` table of a site file."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, StrictBool, StrictInt, StringConstraints, model_validator

from drivers import Options

HostName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.-]+$", to_lower=True)]


class HttpSettings(Options):
    host: str = "127.0.0.1"
    port: StrictInt = Field(8080, ge=0, le=65535)
    names: tuple[HostName, ...] = ()
    """DNS names by which the server is reached, beside the machine's own."""
    certificate: Path | None = None
    """A PEM file, which turns TLS on. A relative path starts at the data folder."""
    key: Path | None = None
    """The private key, where the certificate's file does not hold it."""
    sign_in_to_view: StrictBool = False

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key is not None and self.certificate is None:
            raise ValueError("a key is of no use alone; add the certificate that belongs to it")
        return self

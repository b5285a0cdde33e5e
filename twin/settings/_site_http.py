"""The `[http]` table of a site file."""

from pydantic import Field, StrictInt

from drivers import Options


class HttpSettings(Options):
    host: str = "127.0.0.1"
    port: StrictInt = Field(8080, ge=0, le=65535)

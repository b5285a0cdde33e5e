"""The `[opcua]` table of a site file."""

from typing import Literal, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from drivers import Options
from twin.settings._hosts import is_loopback


class OpcuaSettings(Options):
    host: str = Field("127.0.0.1", min_length=1)
    port: StrictInt = Field(4840, ge=0, le=65535)
    security: Literal["encrypted", "none"] | None = None
    """Unset means none on loopback, and encrypted elsewhere."""
    anonymous: StrictBool = True
    require_revocation_lists: StrictBool = True
    max_sessions: StrictInt = Field(32, ge=1, le=1000)
    max_subscriptions: StrictInt = Field(100, ge=1, le=10_000)
    max_items: StrictInt = Field(2000, ge=1)
    max_queue: StrictInt = Field(1000, ge=1, le=100_000)
    max_message_bytes: StrictInt = Field(4_000_000, ge=65_536)

    @model_validator(mode="after")
    def _someone_can_connect(self) -> Self:
        if not (self.anonymous or self.encrypted or self.loopback):
            raise ValueError(
                "anonymous = false needs encryption here, or passwords would cross the network in clear"
            )
        return self

    @property
    def loopback(self) -> bool:
        return is_loopback(self.host)

    @property
    def encrypted(self) -> bool:
        return self.security == "encrypted" if self.security else not self.loopback

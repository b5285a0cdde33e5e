"""Which hosts are this computer itself."""

import ipaddress
from functools import lru_cache


@lru_cache(maxsize=64)  # every request of an OPC UA client asks
def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False

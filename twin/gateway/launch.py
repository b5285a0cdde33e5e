"""Starting the gateway's process. It loads next to nothing, so that this can come before all else."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Self

from twin.errors import InputError

if TYPE_CHECKING:
    from twin.settings import Press, Site

if sys.platform == "win32":
    from asyncio.windows_utils import Popen  # only its pipes can join an event loop
else:
    from subprocess import Popen

SERVERS = {"opcua": ("OPC UA", "--opcua-port"), "http": ("page", "--http-port")}
_WAIT_FOR_PORTS = 2.5  # a killed twin's gateway lingers a moment, to tell its clients


def check_ports(site: "Site") -> None:
    """Refuse a port in use before anything starts."""
    if site.opcua.port == site.http.port != 0:
        raise InputError(f"OPC UA and the page cannot share port {site.http.port}")
    deadline = time.monotonic() + _WAIT_FOR_PORTS
    for server, (name, flag) in SERVERS.items():
        host, port = getattr(site, server).host, getattr(site, server).port
        while True:
            try:
                socket.create_server(
                    (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
                ).close()
                break
            except OSError as error:
                if time.monotonic() > deadline:
                    reason = (error.strerror or str(error)).split(" (")[0].lower()
                    raise InputError(
                        f"the {name} port {host}:{port} cannot be used: {reason}; choose another with {flag}"
                    ) from None
                time.sleep(0.1)


class GatewayProcess:
    """It loads its libraries while the monitor loads its own, and serves once it is sent a `Setup`."""

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        # -P keeps a folder named "sim" or "drivers" in the user's directory from being imported.
        command = [sys.executable, "-P", "-m", "twin.gateway"]
        self.child = Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0)
        self.is_set_up = False
        if sys.platform == "linux":
            import fcntl

            # Several presses' updates outgrow the usual 64 kB.
            with suppress(OSError):
                fcntl.fcntl(self.child.stdin or -1, fcntl.F_SETPIPE_SZ, 1 << 20)

    def set_up(self, site: "Site", presses: Sequence["Press"], *, simulated: bool) -> None:
        """Have OPC UA listen before there are twins. Its values say that they wait for their first data."""
        from twin.gateway.link import Served, Setup, frame

        check_ports(site)
        folders = [site.folder_of(press.name, simulated=simulated) for press in presses]
        served = (Served(press, simulated, folder) for press, folder in zip(presses, folders, strict=True))
        data, self.is_set_up = memoryview(frame(Setup(site, tuple(served)))), True
        assert self.child.stdin is not None
        with suppress(OSError):  # a gateway that has died is noticed, and restarted, by whoever follows it
            while data:
                data = data[self.child.stdin.write(data) :]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self.child:
            self.child.kill()


@contextmanager
def head_start() -> Iterator[GatewayProcess]:
    """A gateway that loads beside the monitor. Until that takes over the signals, SIGTERM ends both."""
    asked: list[int] = []

    def end(*_: object) -> None:
        gateway.child.kill()
        gateway.child.wait()
        os._exit(0)  # nothing is open yet, and a library that is being imported might swallow an exception

    if threading.current_thread() is not threading.main_thread():
        with GatewayProcess() as gateway:
            yield gateway
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: asked.append(number))
    try:
        with GatewayProcess() as gateway:
            signal.signal(signal.SIGTERM, end)
            if asked:
                end()
            yield gateway
    finally:
        signal.signal(signal.SIGTERM, before)

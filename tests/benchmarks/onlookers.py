"""OPC UA clients and a browser that watch a running twin. Run as a script, it is the clients."""

import asyncio
import logging
import os
import subprocess
import sys
from contextlib import AsyncExitStack, contextmanager, suppress

import psutil
from asyncua import Client, sync

from tests.running import wait_for

_BROWSER = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--remote-debugging-port=0"]
_BROWSER += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
_BROWSER += ["--window-size=640,480", "--force-device-scale-factor=0.5"]  # it draws without a graphics card
_BROWSER += ["--no-sandbox"] if os.geteuid() == 0 else []
_VALUES = ("Position", "Deviation", "Samples", "Measurements")


def _aside(command, **options):
    """In a plant it would run on another machine. Here it gets what the twin and its devices leave."""
    return psutil.Popen(["chrt", "--idle", "0", *command], **options)


@contextmanager
def onlookers(twin, press, folder, clients=10):
    """Gives a function that tells how many notifications the worst served client has had."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = [sys.executable, "-m", __name__, twin.opcua, press, str(clients)]
    listeners = _aside(command, **pipes)
    page = ["chromium", *_BROWSER, f"--user-data-dir={folder / 'browser'}", twin.page]
    browser = _aside(page, **quiet)

    def notifications():
        assert twin.metric("hypotwin_browsers") == 1, "the page is not open"
        print(file=listeners.stdin)
        return int(listeners.stdout.readline())

    try:
        wait_for(lambda: twin.metric("hypotwin_browsers"), what="the page")
        wait_for(notifications, what="the clients")
        yield notifications
    finally:
        for process in (*browser.children(recursive=True), browser, listeners):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        listeners.communicate()
        browser.wait()


@contextmanager
def subscribed(twin, press):
    """One client in this process, which follows two slides' positions and deviations as a SCADA would."""
    logging.getLogger("asyncua").setLevel(logging.ERROR)  # it remarks on each revised time-out
    with sync.Client(twin.opcua, timeout=60) as client:
        nodes = [client.get_node(f"ns=2;s={press}.Slide{n}.{name}") for n in (1, 2) for name in _VALUES[:2]]
        client.create_subscription(100, count := _Count()).subscribe_data_change(nodes)
        wait_for(lambda: count.notifications, what="a notification")
        yield


class _Count:
    notifications = 0

    def datachange_notification(self, *_):
        self.notifications += 1


async def _listen(url, press, clients):
    counts = [_Count() for _ in range(clients)]
    async with AsyncExitStack() as stack:
        for count in counts:
            client = await stack.enter_async_context(Client(url, timeout=60, watchdog_intervall=60))
            nodes = [client.get_node(f"ns=2;s={press}.Slide{n}.{name}") for n in (1, 2) for name in _VALUES]
            subscription = await client.create_subscription(100, count)
            await subscription.subscribe_data_change(nodes, queuesize=1000, sampling_interval=0)
        while await asyncio.to_thread(sys.stdin.readline):
            print(min(count.notifications for count in counts), flush=True)


if __name__ == "__main__":
    logging.disable()
    asyncio.run(_listen(sys.argv[1], sys.argv[2], int(sys.argv[3])))

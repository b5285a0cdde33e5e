"""A real `hypotwin run` in a process of its own."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import suppress

import psutil
from prometheus_client.parser import text_string_to_metric_families

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=90, what="a condition"):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what() if callable(what) else what}"
        time.sleep(0.02)
    return value


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE or not process.is_running()
    except psutil.NoSuchProcess:
        return True


class Running:
    def __init__(self, folder, *arguments, opcua_port=0, http_port=0, command=(sys.executable, "-m", "twin")):
        ports = ["--opcua-port", opcua_port, "--http-port", http_port]
        self.process = psutil.Popen(
            [*command, "run", *map(str, [*arguments, *ports, "--data-dir", folder / "data"])],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            process_group=0,
        )
        self.output = ""
        self._reading = threading.Thread(target=self._read, daemon=True)
        self._reading.start()

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                self.output += line

    def expect(self, pattern, count=1):
        """Wait until the output has matched `count` times, and give the last match."""
        enough = lambda: len(found := re.findall(pattern, self.output)) >= count and found  # noqa: E731
        return wait_for(enough, what=lambda: f"{pattern!r} in:\n{self.output}")[-1]

    @property
    def opcua(self):
        return self.expect(r"OPC UA: (\S+)")

    @property
    def page(self):
        return self.expect(r"page: (\S+)").rstrip("/")

    @property
    def gateway(self):
        return wait_for(lambda: [child for child in self.process.children() if not gone(child)])[0]

    def get(self, route):
        with _DIRECT.open(self.page + route, timeout=20) as answer:
            return answer.read().decode()

    def metric(self, name, **labels):
        """The sum of a metric's samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics"))
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def end(self, number=signal.SIGTERM):
        if self.process.poll() is None:
            self.process.send_signal(number)
        return self.status()

    def status(self):
        status = self.process.wait(90)
        self._reading.join(10)
        return status

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.status()

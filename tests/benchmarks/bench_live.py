"""The running twin: its stop request under load, its capacity, and what the demo costs."""

import asyncio
import contextlib
import io
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from math import pi
from pathlib import Path

import numpy as np
import psutil

from drivers import now
from sim import Scenario
from tests.benchmarks.bench_core import SIXTEEN
from tests.running import Running, free_port
from tests.twin.core.signals import demo_with
from twin.examples import DEMO_PRESS
from twin.messages import SetUp
from twin.rig import simulated_source
from twin.runtime import Twin, batch_period, serve
from twin.settings import load_site

STOPS = 300
CLIENT = Path(__file__).parents[1] / "soak/client.py"
# In a plant, clients and browser run on other machines; here they get one core, at low priority.
ASIDE = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0))), "nice", "-n", "10"]
BROWSER = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--remote-debugging-port=0"]
BROWSER += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
BROWSER += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []


async def stop_delays(twin):
    """From a fault's first sample to the call of the press's driver, which here only notes the time."""
    machine, chance, asked, delays = twin.source.control, random.Random(1), asyncio.Queue(), []
    machine.stop = lambda: asked.put_nowait(now())
    for _ in range(STOPS):
        # The press has not stopped. Good strokes clear its alarm, and set-up mode withdraws the request.
        while twin.snapshot.alarm_active:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        for on in (True, False):
            await twin.command(SetUp(on))
            await asyncio.sleep(0.01 + 0.02 * chance.random())
        while not asked.empty():
            asked.get_nowait()
        machine.advance((began := now()) - twin.source._started)
        machine.inject("gain", 1, size=1.0)
        delays.append(await asked.get() - began)
        machine.clear()
    return np.percentile(delays, 99) * 1e3


async def stop_request(folder):
    press, listening = demo_with('stop = "at-once"\nclear_strokes = 1'), asyncio.Event()
    site = load_site(data_dir=folder / "stop", opcua_port=free_port(), http_port=free_port())
    twin = Twin(
        press, simulated_source(press, Scenario(speed=8 * pi), period=batch_period(press, site)), site=site
    )
    serving = asyncio.create_task(serve([twin], site, listening=listening))
    await listening.wait()
    alone, others = await stop_delays(twin), []
    try:
        for _ in range(10):
            client = [*ASIDE, sys.executable, CLIENT, f"opc.tcp://127.0.0.1:{site.opcua.port}"]
            others.append(psutil.Popen(client, stdout=subprocess.PIPE))
            await asyncio.to_thread(others[-1].stdout.readline)
        others[0].suspend()
        page = [
            *ASIDE,
            "chromium",
            *BROWSER,
            f"--user-data-dir={folder / 'browser'}",
            f"http://127.0.0.1:{site.http.port}/",
        ]
        others.append(psutil.Popen(page, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        await asyncio.sleep(15)
        return alone, await stop_delays(twin)
    finally:
        for process in [child for other in others for child in (*other.children(recursive=True), other)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        serving.cancel()
        await asyncio.wait([serving])


def load_of(twin, seconds):
    """The share of a core that monitor and gateway each take, and their memory in MB."""
    processes = (twin.process, twin.gateway)
    before = [sum(process.cpu_times()[:2]) for process in processes]
    time.sleep(seconds)
    shares = [
        (sum(process.cpu_times()[:2]) - used) / seconds
        for process, used in zip(processes, before, strict=True)
    ]
    return *shares, sum(process.memory_info().rss for process in processes) / 1e6


def holds(folder, *arguments):
    """Whether nothing is dropped or stale, and no warning raised, in 6 s of serving."""
    with Running(Path(tempfile.mkdtemp(dir=folder)), *arguments, "--simulate") as twin:
        assert twin.opcua
        time.sleep(6)  # what queued up while the gateway started
        counts = ("dropped_samples_total", "dropped_records_total", "gateway_dropped_updates_total")
        before, said = [twin.metric(f"hypotwin_{name}") for name in counts], len(twin.output)
        time.sleep(6)
        after = [twin.metric(f"hypotwin_{name}") for name in counts]
        overloaded = twin.metric("hypotwin_alarm_active", kind="overload") or "WARNING" in twin.output[said:]
        stale = re.search(r"(?m)^hypotwin_up\{.*\} 0", twin.get("/metrics"))
        return after == before and not overloaded and not stale


def highest(steps, works):
    return next((low for low, step in zip([0, *steps], steps, strict=False) if not works(step)), steps[-1])


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        began = now()
        subprocess.run([sys.executable, "-m", "twin", "--help"], capture_output=True, check=True)
        rows, began = [("Start-up of --help", f"{now() - began:.2f} s")], now()
        with Running(folder) as twin:
            twin.expect("page: ")
            page = now() - began
            twin.expect("OPC UA: ")
            rows.append(
                ("Start-up of run: to the page, and to OPC UA", f"{page:.1f} s, {now() - began:.1f} s")
            )
            rows.append(
                (
                    "The demo: cores of monitor and gateway (0.25), memory (400 MB)",
                    "{:.2f} + {:.2f}, {:.0f} MB".format(*load_of(twin, 15)),
                )
            )

        def at_rate(kilohertz):
            (folder / "sixteen.toml").write_text(SIXTEEN)
            (folder / "rate.toml").write_text(f'rate = "{kilohertz} kHz"')
            (folder / "site.toml").write_text("recording = { enabled = false }")
            return holds(
                folder,
                folder / "sixteen.toml",
                "--scenario",
                folder / "rate.toml",
                "--site",
                folder / "site.toml",
            )

        def with_presses(count):
            for number in range(count):
                (folder / f"{number}.toml").write_text(
                    DEMO_PRESS.read_text().replace('"demo"', f'"demo{number}"')
                )
            return holds(folder, *(folder / f"{number}.toml" for number in range(count)))

        rows.append(
            (
                "Highest rate held for 16 slides, simulator included (100 kHz)",
                f"{highest([25, 50, 100, 150], at_rate)} kHz",
            )
        )
        rows.append(("Demo presses held by one `run`", str(highest([4, 8, 12, 16], with_presses))))
        with contextlib.redirect_stdout(io.StringIO()):
            alone, loaded = asyncio.run(stop_request(folder))
        rows.append(
            (
                "Fault to stop request, p99, with ten clients and the page: of alone (1.5; 25 ms)",
                f"{loaded / alone:.2f} ({loaded:.0f} ms, {alone:.0f} ms)",
            )
        )
        return rows

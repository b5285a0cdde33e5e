"""`hypotwin run` as a process: signals, ports, the terminal, and what survives a kill."""

import os
import signal
import socket
import subprocess
import sys
from itertools import pairwise

import pytest

from tests.running import Running, gone, wait_for
from twin.examples import DEMO_PRESS
from twin.store import History

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


def test_the_demo_is_healthy_at_first_and_then_alarms(tmp_path):
    with Running(tmp_path) as twin:
        twin.expect(r"demo: running at 1\d\d rpm, \d+ strokes, 0 bad")
        assert twin.expect(r"ALARM (\S+): slide (\d)") == ("deviation", "3")
        assert "slide 3: dead centre 0.2" in twin.expect(r"cause: .*")
        gateway = twin.gateway
        os.killpg(twin.process.pid, signal.SIGINT)  # Ctrl-C reaches the whole group
        assert twin.status() == 0
        assert gone(gateway)
    assert "Traceback" not in twin.output
    assert "\x1b" not in twin.output
    first = History(tmp_path / "data/simulated/demo").strokes(3)[0]
    assert History(tmp_path / "data/simulated/demo").journal()[0].time - first.time < 30


def test_sigterm_leaves_no_process_even_during_start_up(tmp_path):
    with Running(tmp_path) as twin:
        gateway = twin.gateway
        assert twin.end() == 0
        assert gone(gateway)
    assert "Traceback" not in twin.output


@pytest.mark.parametrize("server", ["opcua", "http"])
def test_a_port_in_use_is_a_clear_error(tmp_path, server):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with Running(tmp_path, **{f"{server}_port": port}) as twin:
            assert twin.status() == 2
    assert twin.output.count("\n") == 1
    assert (
        f":{port} cannot be used: address already in use; choose another with --{server}-port" in twin.output
    )


def test_a_killed_gateway_returns_and_counters_survive_a_killed_twin(tmp_path):
    history = History(tmp_path / "data/simulated/demo")
    with Running(tmp_path, DEMO_PRESS, "--simulate") as twin:
        page, endpoint = twin.page, twin.opcua
        twin.gateway.kill()
        assert (twin.expect(r"OPC UA: (\S+)", 2), twin.page) == (endpoint, page)
        twin.expect(r"ALARM monitor-failed: the gateway failed: it ended")
        gateway = twin.gateway
        twin.end(signal.SIGKILL)
        wait_for(lambda: gone(gateway))
    before = history.strokes(1, limit=10_000)
    assert max(later.time - earlier.time for earlier, later in pairwise(before[2:])) < 0.4
    with Running(tmp_path, DEMO_PRESS, "--simulate", "--duration", "3s") as twin:
        assert twin.status() == 0
    numbers = [row.number for row in history.strokes(1, limit=10_000)]
    assert numbers == list(range(1, len(numbers) + 1))
    assert len(numbers) > len(before)


def test_one_press_that_cannot_run_leaves_the_others_alone(tmp_path):
    (tmp_path / "other.toml").write_text(DEMO_PRESS.read_text().replace('"demo"', '"other"'))
    (broken := tmp_path / "data/simulated/other").mkdir(parents=True)
    (broken / "state.sqlite").write_text("not a database, and long enough to be taken for none" * 9)
    with Running(tmp_path, DEMO_PRESS, "other.toml", "--simulate") as twin:
        twin.expect(r"other is NOT MONITORED: .*state\.sqlite")
        twin.expect(r"demo: running")
        assert twin.end() == 2


def test_a_terminal_gets_a_live_table(tmp_path):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "twin", "run", "--opcua-port=0", "--http-port=0"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "30"}
    with subprocess.Popen(command, cwd=tmp_path, stdout=terminal, stderr=terminal, env=environment) as twin:
        shown = b""
        try:
            while b"40.000" not in shown or b"opc.tcp://" not in shown:
                shown += os.read(screen, 65536)
        finally:
            twin.terminate()
    os.close(screen)
    os.close(terminal)
    assert b"deviation mm" in shown
    assert twin.returncode == 0

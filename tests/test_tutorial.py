"""docs/tutorial.md, done as it is written: its files are saved, its commands run, and their output compared.

In a `console` block, `$` starts a command, `>` a line typed into the one that runs, and the rest is output.
An output's words must be as shown; `…` stands for any text, and a number for any number.
"""

import csv
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from math import degrees
from pathlib import Path

import pytest

from tests.running import free_port, wait_for
from twin import load_press

ROOT = Path(__file__).parent.parent
PROGRAMS = {"hypotwin": ["-m", "twin"], "python": [], "pytest": ["-m", "pytest"]}
LEFT_RUNNING = ("hypotwin simulate", "hypotwin run")
PASSWORD = "press shop 3"


class Command:
    def __init__(self, line, folder):
        program, *arguments = shlex.split(line)
        self.line, self.lines, self._expected = line, [], set()
        self.process = subprocess.Popen(
            [sys.executable, *PROGRAMS[program], *arguments],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"},
            start_new_session=True,
        )
        self._reading = threading.Thread(target=lambda: self.lines.extend(self.process.stdout), daemon=True)
        self._reading.start()

    def type(self, line):
        print(line, file=self.process.stdin, flush=True)

    def expect(self, shown):
        """Wait for such a line. Each serves only once."""
        words = (re.split(r"\d+(?:\.\d+)?", " ".join(part.split())) for part in shown.split("…"))
        pattern = re.compile(".*".join(r"[\d.,]+".join(map(re.escape, part)) for part in words))

        def found():
            ended = not self._reading.is_alive()
            for number, line in enumerate(self.lines, 1):
                if number not in self._expected and pattern.fullmatch(" ".join(line.split())):
                    return number
            assert not ended, f"no {shown!r} in {self}"
            return None

        self._expected.add(wait_for(found, what=lambda: f"{shown!r} in {self}"))

    def status(self):
        status = self.process.wait(90)
        self._reading.join()
        assert "Traceback" not in str(self)
        return status

    def __str__(self):
        return f"$ {self.line}\n{''.join(self.lines)}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        with suppress(BrokenPipeError), self.process:
            self._reading.join()
        print(self)


def follow(text, folder, stack):
    """Gives every command that was run. Free ports take the place of those named."""
    ports = {str(usual): str(free_port()) for usual in (4840, 8080, 5020)}

    def with_free_ports(text):
        return re.sub("|".join(ports), lambda port: ports[port[0]], text)

    text = with_free_ports(text)
    terminals, commands = {}, []
    for language, name, body in re.findall(r"^```(\w+) (\S+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language != "console":
            (folder / name).write_text(body, encoding="utf-8")
            continue
        for line in body.splitlines():
            if line.startswith("$ "):
                if commands and not commands[-1].line.startswith(LEFT_RUNNING):
                    commands[-1].status()
                if line.startswith("$ hypotwin simulate"):
                    machine = folder / line.split()[3]
                    machine.write_text(with_free_ports(machine.read_text(encoding="utf-8")), encoding="utf-8")
                commands.append(stack.enter_context(Command(line[2:], folder)))
                terminals[name] = commands[-1]
            elif line.startswith("> "):
                terminals[name].type(line[2:])
            elif line == "Password:":
                terminals[name].type(PASSWORD)
            else:
                terminals[name].expect(line)
    return commands


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX process groups")
def test_the_tutorial_works_as_it_is_written(tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    assert len(re.findall(r"^```\w+ \S+$", text, re.MULTILINE)) == text.count("```") / 2
    with ExitStack() as stack:
        commands = follow(text, tmp_path, stack)
        commands[-1].status()
        for command in reversed(commands):
            if command.line.startswith(LEFT_RUNNING):
                command.process.send_signal(signal.SIGINT)
                command.status()
    # An active alarm, a refused client, and a shift with an alarm.
    failed = [" ".join(command.line.split()[:2]) for command in commands if command.status()]
    assert failed == ["hypotwin live", "python scada.py", "hypotwin report"]

    found, true = (load_press(tmp_path / name).mountings for name in ("line-3.toml", "unopened.rig.toml"))
    assert [each.direction for each in found.values()] == [each.direction for each in true.values()]
    encoder, sensor, *gauges = (
        (found[c].zero - true[c].zero, found[c].latency - true[c].latency) for c in true
    )
    assert abs(degrees(encoder[0])) < 1.5 and abs(sensor[0]) < 0.3e-3
    assert all(abs(zero) < 3e3 and abs(latency) < 1e-3 for zero, latency in gauges)

    with (tmp_path / "strokes.csv").open(encoding="utf-8") as file:
        strokes = list(csv.DictReader(file))
    bad = [float(stroke["peak force (kN)"]) for stroke in strokes if stroke["verdict"] == "bad"]
    good = [float(stroke["peak force (kN)"]) for stroke in strokes if stroke["verdict"] == "good"]
    assert max(bad) < 255 < min(good), "just the strokes of the broken tool are bad"

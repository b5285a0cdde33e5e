"""The elastic stamping press behind emulated devices, in a process of its own.

Beside the soak's clients in one interpreter, the emulators would be held up until the twin lost them.
"""

import asyncio
import gc
import json
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from tests.soak.timeline import Stroke, clock

NAME = "demo"  # as the node-opcua clients know it
RPM = np.pi / 30
_USB = 3.3e-3  # seconds for which the adapters of laser and amplifier gather bytes
_PLC = 'driver = "modbus"\nport = "tcp://127.0.0.1:502"\n'
_WIRING = {
    'name = "stamping"': f'name = "{NAME}"',
    "[[sensor]]": '[encoder]\ndriver = "amt21"\nport = "encoder"\nrate = "500 Hz"\n\n[[sensor]]',
    'name = "right"': f'name = "right"\n{_PLC}format = "int16"\nscale = "0.02 kN"\n'
    'counter = 1000\ncycle = "1 ms"\nring = 512\nrate = "25 Hz"\ntimeout = "400 ms"',
    "[monitor]": f"[control]\n{_PLC}stop = {{ coil = 1 }}\nrunning = {{ coil = 2 }}\n\n"
    '[monitor]\nstop = "at-once"',
}
DEVICES = {
    "encoder": {},
    "laser": {"slide": 1},
    "amplifier": {"slide": 1, "gauge": 1},
    "PLC": {"slide": 1, "gauge": 2},
}
"""Where the simulator takes a fault of each one's line."""


class Press:
    """Its fitter starts it again whenever the twin has stopped it, after `pause` seconds."""

    def __init__(self, timeline, pause):
        self._timeline, self._pause, self._turn = timeline, pause, asyncio.Lock()
        self._process = self._attending = None
        self._should_run = False
        self.ports = {}

    async def start(self, folder, seed):
        pipe = asyncio.subprocess.PIPE
        self._process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", __name__, folder, str(seed), stdin=pipe, stdout=pipe, start_new_session=True
        )
        self.ports = await self._answer(600)  # the first start compiles
        self._attending = asyncio.create_task(self._attend())

    async def end(self):
        if self._attending:
            with suppress(Exception):
                await self._look()
            self._attending.cancel()
        if self._process:
            self._process.stdin.close()
            try:
                await asyncio.wait_for(self._process.wait(), 10)
            except TimeoutError:
                self._process.kill()

    async def do(self, name, *arguments, **named):
        """Call a method of the simulated press."""
        self._should_run = {"run": True, "stop": False}.get(name, self._should_run)
        return await asyncio.shield(self._ask([name, arguments, named]))

    async def _ask(self, request):
        async with self._turn:
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            return await self._answer(30)

    async def _answer(self, seconds):
        if not (line := await asyncio.wait_for(self._process.stdout.readline(), seconds)):
            raise RuntimeError("the simulated press has ended")
        return json.loads(line)

    async def _look(self):
        running, strokes, failure = await self.do("look")
        self._timeline.made += [Stroke(*each) for each in strokes]
        if failure:
            raise RuntimeError(failure)
        return running

    async def _attend(self):
        try:
            while True:
                should_run = self._should_run
                if not await self._look() and should_run and self._should_run:
                    self._timeline.stops.append(time.time())
                    await asyncio.sleep(self._pause)
                    if self._should_run:
                        await self.do("run")
                await asyncio.sleep(0.1)
        except (RuntimeError, TimeoutError) as error:
            self._timeline.fail(f"the simulated press failed: {error!r}")


def _serve(folder, seed):
    from drivers import Channel
    from twin import EXAMPLES, Core
    from twin.rig import Emulation
    from twin.runtime import live_wall_offset
    from twin.settings import parse_press

    def clear():
        machine.clear()
        for device in ("laser", "amplifier"):
            machine.inject("bursts", size=_USB, **DEVICES[device])

    def tell_of_stalls():
        """So that the log says who was silent, if the twin then loses a device."""
        while True:
            before = time.monotonic()
            time.sleep(0.05)
            if (late := time.monotonic() - before - 0.05) > 0.2:
                print(f"{clock(time.time())} the emulators stood still for {late:.2f} s", file=sys.stderr)

    def look():
        strokes, offset = [], rig.plant.started + live_wall_offset()
        for stroke in machine.take_strokes():
            times = np.linspace(stroke.time, machine.time, 500)
            angle = machine.shaft(times)[0]
            end = times[np.argmax(angle > angle[0] + np.pi / 2)]
            strokes.append((stroke.time + offset, end + offset, [fault.cause for fault in stroke.faults]))
        return machine.state().running, strokes, rig.plant.failure

    text = (EXAMPLES / "presses/stamping.toml").read_text()
    for old, new in _WIRING.items():
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    plan, scenario = (EXAMPLES / "scenarios/stamping.toml").read_text(), folder / "scenario.toml"
    scenario.write_text(f'start_angle = "180 deg"\nclutch.engaged = false\n{plan}')
    Core(press := parse_press(text))  # compiles, if need be, before any start of the twin is timed
    sys.setswitchinterval(0.0005)
    with closing(Emulation(press, scenario, seed=seed)) as rig:
        machine = rig.machine
        (folder / "press.toml").write_text(rig.press.text)
        channels = (Channel.encoder(), Channel.sensor(1), Channel.force(1, 1), Channel.force(1, 2))
        own = {"look": look, "clear": clear}
        clear()
        gc.freeze()
        threading.Thread(target=tell_of_stalls, daemon=True).start()
        print(json.dumps(dict(zip(DEVICES, map(rig.press.device_name, channels), strict=True))), flush=True)
        for name, arguments, named in map(json.loads, sys.stdin):
            answer = (own.get(name) or getattr(machine, name))(*arguments, **named)
            print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), int(sys.argv[2]))

"""An emulator at the end of a real port, in a thread of its own."""

import threading
from collections.abc import Callable
from typing import Self

from sim.emulators._emulator import Emulator
from sim.emulators._ends import End
from sim.emulators._wire import LineFaults, Wire

Clock = Callable[[], float]


class Served:
    """`port` is the string for a press file. `faults` may be changed at any time."""

    port: str
    faults: LineFaults
    error: Exception | None = None
    """What ended the serving, if anything did."""

    def _start(self) -> None:
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._guarded, name=f"emulator {self.port}", daemon=True)
        self._thread.start()

    def _guarded(self) -> None:
        try:
            self._serve()
        except Exception as error:
            self.error = error
            raise

    def _serve(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class ServedWire(Served):
    def __init__(self, emulator: Emulator, end: End, clock: Clock, seed: int) -> None:
        self._wire, self._end, self._clock = Wire(emulator, seed), end, clock
        try:
            end.plug()
        except OSError:
            end.close()
            raise
        self.port, self.faults = end.port, self._wire.faults
        self._start()

    def _serve(self) -> None:
        wire, end, plugged = self._wire, self._end, True
        try:
            while not self._closing.is_set():
                if plugged == self.faults.unplugged:
                    plugged = not plugged
                    (end.plug if plugged else end.unplug)()
                if not plugged:
                    wire.read(self._clock())
                    self._closing.wait(0.01)
                    continue
                # Like a USB adapter it hands over once a millisecond at most, and right after a frame.
                wait = wire.next_due - self._clock()
                wait += wire.emulator.whole_periods(0.001 - wait)
                if request := end.receive(min(max(wait, 0.0), 0.02), owes=wire.owes):
                    wire.write(request, self._clock())
                if data := wire.read(self._clock()):
                    end.send(data)
        finally:
            end.close()

"""A port on which several devices answer one at a time, for one press or for several."""

import math
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, Self
from weakref import WeakValueDictionary

from drivers._control import DeviceError
from drivers._driver import Connect, SerialOptions
from drivers._line import Line

_FIRST_REST, _LONGEST_REST = 0.5, 5.0  # seconds between requests to a dead device
_BRIEF = 0.01  # seconds; the least wait for a dead device, in which a press makes a few degrees
_PATIENT_EVERY = 8  # requests, so that a device which is slower than all others comes back too
_SILENT = 0.5  # seconds without any answer, after which the port itself is in doubt


class NoAnswer(DeviceError):
    """One request failed, but the port still works."""

    def __init__(self, message: str, *, silent: bool = False) -> None:
        super().__init__(message)
        self.silent = silent


@dataclass
class Station:
    """One address on a bus."""

    misses: int = 0
    """Timeouts in a row, between which other devices did answer."""
    missed_at: float = -math.inf
    due: float = -math.inf
    round_trip: float = 0.0
    problem: str = ""


class SharedBus:
    """Waiting for a dead device holds up all others, so it is asked rarely and waited for briefly."""

    _all: ClassVar[WeakValueDictionary[tuple[type, str, Connect], "SharedBus"]] = WeakValueDictionary()
    _all_lock = threading.Lock()

    def __init__(self, port: str, options: SerialOptions, connect: Connect) -> None:
        self._port, self._options, self._connect = port, options, connect
        self._turn, self._next = threading.Lock(), threading.Lock()
        self._line: Line | None = None
        self._readers: set[object] = set()
        self._answered_at = -math.inf
        self.stations: defaultdict[int, Station] = defaultdict(Station)

    @classmethod
    def on(cls, port: str, options: SerialOptions, connect: Connect) -> Self:
        """A port can be opened only once, so all who use it get the same bus."""
        with cls._all_lock:
            bus = cls._all.get((cls, port, connect))
            if not isinstance(bus, cls) or bus._options.baud != options.baud:
                bus = cls._all[cls, port, connect] = cls(port, options, connect)
            return bus

    def join(self, reader: object) -> Line:
        self._readers.add(reader)
        return self.line()

    def leave(self, reader: object) -> None:
        """The port stays open while it works for another reader."""
        with self._my_turn():
            self._readers.discard(reader)
            if not self._readers or (self._line and self._line.now() - self._answered_at > _SILENT):
                self._drop()

    def line(self) -> Line:
        if (line := self._line) is not None:
            return line
        with self.turn() as line:
            return line

    def close(self) -> None:
        """The next request opens the port again."""
        with self._my_turn():
            self._drop()

    @contextmanager
    def turn(self) -> Iterator[Line]:
        """The line, for one exchange."""
        self._await_turn()
        try:
            if self._line is None:
                options = self._options
                self._line = self._connect(self._port, options.baud, options.parity, options.stop_bits)
            yield self._line
        except NoAnswer:
            raise
        except DeviceError:
            self._drop()
            raise
        finally:
            self._turn.release()

    def patience(self, address: int, timeout: float) -> float:
        """How long a reader should wait for this device."""
        misses = self.stations[address].misses
        if misses < 2 or misses % _PATIENT_EVERY == 0:
            return timeout
        return min(timeout, max(_BRIEF, *(2 * each.round_trip for each in list(self.stations.values()))))

    def _note_answer(self, address: int, asked: float, answered: float) -> None:
        station, self._answered_at = self.stations[address], answered
        station.misses, station.missed_at, station.due = 0, -math.inf, -math.inf
        station.round_trip += (answered - asked - station.round_trip) / 8

    def _note_timeout(self, address: int, time: float) -> None:
        station = self.stations[address]
        station.misses += self._answered_at > station.missed_at
        station.missed_at = time
        if station.misses > 1:
            station.due = time + min(_FIRST_REST * 4 ** min(station.misses - 2, 8), _LONGEST_REST)

    def _await_turn(self) -> None:
        with self._next:  # so that a busy reader cannot keep a stop waiting for more than one request
            self._turn.acquire()

    @contextmanager
    def _my_turn(self) -> Iterator[None]:
        self._await_turn()
        try:
            yield
        finally:
            self._turn.release()

    def _drop(self) -> None:
        if self._line is not None:
            self._line.close()
        self._line = None

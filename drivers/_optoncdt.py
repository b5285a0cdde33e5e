"""Micro-Epsilon optoNCDT 1320 and 1420 laser sensors, streaming over RS-422."""

import math
import re

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers._control import DeviceError
from drivers._driver import SerialDriver, SerialOptions
from drivers._line import await_bytes, gather
from drivers._options import Frequency, Length
from drivers._samples import Quality, Samples
from drivers._timeline import FrameCount, Timeline, listen

_FAULTS = {
    262075: "it has too much data for the baud rate",
    262076: "it sees no target",
    262077: "the target is too near",
    262078: "the target is too far",
    262080: "the reflection cannot be evaluated",
    262081: "the reflection is too wide",
    262082: "the laser is off",
}
_WEIGHTS = np.array([1, 1 << 6, 1 << 12])  # of the six bits in each of three bytes
_RATES = (250.0, 500.0, 1000.0, 2000.0, 4000.0, 8000.0)


class OptoNcdtOptions(SerialOptions):
    baud: int = Field(921_600, ge=9600, le=1_000_000)
    rate: Frequency | None = Field(None, ge=250, le=8000)
    """The measuring rate to set. Without it the sensor keeps its own."""
    range: Length | None = Field(None, gt=0)
    """Needed only if the sensor does not tell it."""
    lag_cycles: float | None = Field(None, ge=0, le=100)


class Decoder:
    """Finds measurements of `width` values, each of three tagged bytes."""

    def __init__(self, width: int) -> None:
        self._tags = np.array([0, 1, 2] + [0, 1, 3] * (width - 1), dtype=np.uint8)
        self.pending, self._place = b"", 0

    def feed(self, data: bytes) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each measurement's place in the stream, and its values as a row."""
        raw, size = np.frombuffer(self.pending + data, dtype=np.uint8), self._tags.size
        if (raw >> 6).tobytes() == self._tags.tobytes() * (raw.size // size):  # whole and sound, as mostly
            places = np.arange(self._place, self._place + raw.size, size)
            self.pending, self._place = b"", self._place + raw.size
            return places, _values(raw.reshape(-1, size))
        used = max(raw.size - size + 1, 0)
        starts = np.flatnonzero(raw[2 : used + 2] >> 6 == 2)
        frames = raw[starts[:, None] + np.arange(size)]
        whole = (frames >> 6 == self._tags).all(axis=1)
        places = starts[whole] + self._place
        used = max(used, int(starts[whole].max(initial=-size)) + size)
        self.pending, self._place = raw[used:].tobytes(), self._place + used
        return places, _values(frames[whole])


def _values(frames: NDArray[np.uint8]) -> NDArray[np.int64]:
    return np.asarray((frames & 0x3F).reshape(len(frames), frames.shape[1] // 3, 3) @ _WEIGHTS)


def output_order(answer: str) -> list[str]:
    """The names of a measurement's values, from the answer to GETOUTINFO_RS422."""
    words = re.findall(r"[A-Z][A-Z0-9_]+", answer.upper().replace("GETOUTINFO_RS422", ""))
    names = []
    for word in words:
        names += ["TIMESTAMP_LO", "TIMESTAMP_HI"] if word == "TIMESTAMP" else [word]
    return [name for name in names if name != "NONE"]


def _distance_in(names: list[str]) -> int | None:
    return next((i for i, name in enumerate(names) if "DIST" in name and "RAW" not in name), None)


class OptoNcdt(SerialDriver[OptoNcdtOptions]):
    """It has one output, analogue or RS-422. Nothing is saved in it, so a power cycle also undoes all."""

    options = OptoNcdtOptions
    measures = ("position",)

    def disturbs(self) -> str:
        self.open_line()
        try:
            analogue = self._setting("OUTPUT") == "ANALOG"
        finally:
            self.line.close()
        return "the sensor's analogue output is off for as long as it sends over RS-422" * analogue

    def set_up(self) -> None:
        output = self._setting("OUTPUT")
        if output is None:  # it does not tell; it leaves the factory with the analogue one
            output = "RS422" if gather(self.line, 0.03) else "ANALOG"
        self._found.setdefault("OUTPUT", output)
        if output == "RS422":
            self._change("OUTPUT", "NONE")  # a frame must not be laid out anew in mid-stream
            gather(self.line, 0.02)
        info = self._command("GETINFO") or ""
        name = re.search(r"Name\s*:\s*(\S.*)", info)
        told = re.search(r"(?i)measuring\s*range\s*:?\s*(\d+(?:[.,]\d+)?)\s*mm", info)
        self._range = float(told[1].replace(",", ".")) / 1e3 if told else self.settings.range or 0.0
        if not self._range:
            raise DeviceError('the sensor does not report its range; give it, such as range = "50 mm"')
        self._need("OUTHOLD", "NONE")  # holding the last value would hide a fault
        self._need("OUTREDUCECOUNT", "1")
        self._start = 51 if re.search(r"\bMASTER\b", self._command("MASTERMV") or "") else 1
        names = output_order(self._command("GETOUTINFO_RS422") or "")
        if _distance_in(names) is None:
            if not self._need("OUTADD_RS422", "NONE"):
                raise DeviceError("the sensor does not report which of its values is the distance")
            names = ["DIST1"]
        self._column, self._size = _distance_in(names) or 0, 3 * len(names)
        rate = self._start_stream()
        self._decoder, self._count = Decoder(len(names)), FrameCount(self._size)
        self._period = 1 / rate
        self.details.update(
            model=name[1].strip() if name else "unknown",
            range=f"{self._range * 1e3:g} mm",
            rate=f"{rate:g} Hz",
            values=" ".join(names),
        )
        cycles = self.settings.lag_cycles
        known = cycles is not None or "1320" in self.details["model"]  # only its manual states the lag
        lag = (3 if cycles is None else cycles) / rate + self.wire_time(self._size)
        self._timeline = Timeline(self._period, counted=True, lag=lag, lag_sigma=0 if known else self._period)

    def _start_stream(self) -> float:
        wanted = self.settings.rate
        if wanted is not None and not self._need("MEASRATE", f"{wanted / 1e3:g}"):
            raise DeviceError(f"the sensor refuses a rate of {wanted:g} Hz; try 1 kHz or 2 kHz")
        told = re.search(r"\d+(?:\.\d+)?", self._command("MEASRATE") or "")
        if not self._change("OUTPUT", "RS422"):
            raise DeviceError("the sensor refuses to send over RS-422; is it locked by a password?")
        if rate := wanted or (float(told[0]) * 1e3 if told else 0.0):
            return rate
        self.line.read()
        start, size = self.line.now(), 0
        while self.line.now() - start < 0.3:
            size += len(listen(self.line).data)
        counted = max(size, 1) / self._size / (self.line.now() - start)
        return min(_RATES, key=lambda rate: abs(math.log(rate / counted)))

    def put_back(self) -> None:
        if not self.changed:
            return
        self._command("OUTPUT NONE")
        for name, value in sorted(self._found.items(), key=lambda setting: setting[0] == "OUTPUT"):
            if self._command(f"{name} {value}") is None:
                raise DeviceError(f"the sensor refuses {name} {value}")

    @property
    def _found(self) -> dict[str, str]:
        """What the settings were before they were first changed."""
        found: dict[str, str] = self.memory.setdefault("found", {})
        return found

    def _setting(self, name: str) -> str | None:
        """A command without a value asks for it."""
        value = " ".join((self._command(name) or "").upper().replace(name, "").split())
        return f"{float(value):g}" if re.fullmatch(r"\d+\.\d*", value) else value or None

    def _need(self, name: str, value: str) -> bool:
        """Whether the sensor has this setting now."""
        if (present := self._setting(name)) == value:
            return True
        if present is not None:
            self._found.setdefault(name, present)
        return self._change(name, value)

    def _change(self, name: str, value: str) -> bool:
        if self._command(f"{name} {value}") is None:
            if not any(change.startswith(f"{name} ") for change in self.changed):
                self._found.pop(name, None)
            return False
        found = self._found.get(name, "unknown (a power cycle restores it)")
        change = f"{name} from {found} to {value}" + ", so the analogue output is off" * (found == "ANALOG")
        others = [each for each in self.changed if not each.startswith(f"{name} ")]
        self.changed = sorted(others + [change] * (found != value))
        return True

    def _command(self, command: str) -> str | None:
        """The answer, or None if the sensor refuses."""
        self.line.read()
        self.line.write(f"{command}\r\n".encode())
        heard, deadline = b"", self.line.now() + 0.5
        while b"->" not in heard:
            more = await_bytes(self.line, deadline)
            heard += more
            if b"->" not in heard and (not more or self.line.now() > deadline):
                raise DeviceError(self.silence(heard))
        text = re.sub(rb"[\x00-\x3f][\x40-\x7f][\x80-\xff]", b"", heard).partition(b"->")[0]
        answer = text.decode("ascii", "ignore")
        return None if re.search(r"(?m)^\s*E\d{3}", answer) else re.sub(r"(?m)^\s*W\d{3}.*", "", answer)

    def read(self) -> list[Samples]:
        arrival = listen(self.line)
        places, values = self._decoder.feed(arrival.data)
        if not places.size:
            self.problem = self.silence(arrival.data)
            return []
        numbers, self.errors = self._count.number(places), self._count.missing
        stamped = self._timeline.stamp(
            numbers * self._period, values[:, self._column].astype(np.float64), arrival
        )
        self.problem = ""
        if stamped is None:
            return []
        counts = stamped.rows
        faulty = counts > (65520 if self._start == 1 else 262072)
        if faulty[-1]:
            self.problem = f"the sensor reports that {_FAULTS.get(int(counts[-1]), 'it has a fault')}"
        step = 1.02 * self._range / 65520
        distance, quality = counts * step - self._start * self._range / 100, np.zeros(counts.size, np.uint8)
        if np.count_nonzero(faulty):
            distance[faulty], quality[faulty] = 0.0, Quality.FLAGGED
        sigma = np.full(counts.size, stamped.sigma)
        return [Samples(self.channel, stamped.time, distance, quality, sigma, step)]

"""The baselines for the law and the core, written as one would without thinking of speed."""

import math
import operator
from collections import deque

import numpy as np


def law_in_numpy(law, amplitude, angle, speed, acceleration):
    """The equatorial equations, slide by slide, for a press with one blow a slide."""
    u, rows = float(law.ratio), []
    for blow in sorted(law.blows, key=lambda blow: blow.slide):
        offset = (angle - blow.angle + law.period / 2) % law.period - law.period / 2
        engaged = np.abs(offset) <= blow.release
        cosine = np.cos(u * offset)
        slope = amplitude * u * np.sin(u * offset)
        position = np.where(engaged, amplitude * (1 - cosine), law.rest)
        velocity = np.where(engaged, slope * speed, 0.0)
        second = np.where(engaged, amplitude * u * u * cosine * speed**2 + slope * acceleration, 0.0)
        rows.append((position, velocity, second, engaged))
    return [np.array(column) for column in zip(*rows, strict=True)]


class PlainSlide:
    """One slide's part of the core's job: law, limit, plausibility, confirmation, track and strokes."""

    def __init__(self, law, amplitude, tolerance, block):
        self.law, self.amplitude, self.tolerance = law, amplitude, tolerance
        self.blow, self.ratio = law.blows_of(block.channel)[0], float(law.ratio)
        columns = (block.time, block.value, block.quality, block.time_sigma)
        self.samples = deque(zip(*(column.tolist() for column in columns), strict=True))
        self.recent, self.track, self.strokes = deque(maxlen=5), [], []
        self.over = self.alarms = 0
        self.start_stroke()

    def start_stroke(self):
        self.bins, self.peak, self.offset = [[0, 0.0, 0.0, 0.0, 0.0] for _ in range(88)], 0.0, -math.inf

    def follow(self, before, after):
        """Take the samples between two of the shaft's (time, angle, speed, uncertainty)."""
        period, release, u = self.law.period, self.blow.release, self.ratio
        while self.samples and self.samples[0][0] < after[0]:
            time, measured, quality, time_sigma = self.samples.popleft()
            if quality:
                continue
            share = (time - before[0]) / (after[0] - before[0])
            angle = before[1] + share * (after[1] - before[1])
            offset = (angle - self.blow.angle - 1.5 * release) % period + 1.5 * release - period
            position, limit, engaged = self.law.rest, self.tolerance, abs(offset) <= release
            if engaged:
                position = self.amplitude * (1 - math.cos(u * offset))
                slope = self.amplitude * u * math.sin(u * offset)
                limit += abs(slope) * (4 * after[3] + 3 * abs(after[2]) * time_sigma)
            self.recent.append(
                (time, measured, position, measured - position, limit, engaged, offset, after[2])
            )
            if len(self.recent) == 5:
                self.judge(self.recent[2])

    def judge(self, sample):
        deviation, limit, _, offset, speed = sample[3:]
        if abs(deviation) > 2 * limit and abs(deviation - sorted(s[3] for s in self.recent)[2]) > 2 * limit:
            return
        self.track.append(sample[:6])
        self.over = self.over + 1 if abs(deviation) > limit else 0
        self.alarms += self.over == 5
        if offset < self.offset - 1:
            self.close_stroke()
        self.offset, release = offset, self.blow.release
        if offset < -release:
            place = 12 + 12 * (offset + release) / (self.law.period - 2.5 * release)
        elif offset > release:
            place = 76 + 24 * (offset - release) / release
        else:
            place = 44 + 32 * offset / release
        cell = self.bins[min(int(place), 87)]
        cell[0] += 1
        cell[1] += deviation
        cell[2] += deviation * deviation
        cell[3] += limit
        cell[4] += speed
        self.peak = max(self.peak, abs(deviation))

    def close_stroke(self):
        driven, near = self.bins[12:76], self.bins[40:48]
        if count := sum(cell[0] for cell in near):
            rms = math.sqrt(sum(cell[2] for cell in driven) / sum(cell[0] for cell in driven))
            trace = [[total / cell[0] for total in cell[1:]] for cell in self.bins if cell[0]]
            self.strokes.append((rms, self.peak, sum(cell[1] for cell in near) / count, trace))
        self.start_stroke()


def core_per_sample(law, amplitude, tolerance, encoder, sensors):
    """Estimate, align, law, deviation and strokes, one sample at a time. Gives each stroke's rms.

    The estimate is a 51-point parabola with weights worked out beforehand. That assumes even times
    and a fixed uncertainty, and there is no drift watch or diagnosis: the core does more than this.
    """
    weights = np.linalg.pinv(np.vander(np.arange(-25, 26), 3, increasing=True)).tolist()
    slides = [PlainSlide(law, amplitude, tolerance, block) for block in sensors]
    window, times, before, track = deque(maxlen=51), deque(maxlen=51), None, []
    for time, reading in zip(encoder.time.tolist(), encoder.value.tolist(), strict=True):
        last = window[-1] if window else reading
        window.append(last + (reading - last + math.pi) % math.tau - math.pi)
        times.append(time)
        if len(window) < 51:
            continue
        angle, rise, bend = (sum(map(operator.mul, row, window)) for row in weights)
        rate = 50 / (times[-1] - times[0])
        after = (times[25], angle, rise * rate, 3e-5)
        track.append((*after, 2 * bend * rate * rate))
        for slide in slides if before else ():
            slide.follow(before, after)
        before = after
    return [stroke[0] for slide in slides for stroke in slide.strokes]

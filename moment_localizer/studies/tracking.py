"""Run several filters over the same measurements, and keep their means and processor times."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from moment_localizer.studies.record import Record


class Tracks:
    """The means of each filter over all runs. Each run starts with a measurement, before any move."""

    def __init__(self) -> None:
        self._means: dict[str, list[np.ndarray]] = defaultdict(list)
        self._seconds: dict[str, list[float]] = defaultdict(list)
        self.fits: Counter[str] = Counter()
        self.unmatched: Counter[str] = Counter()

    def follow(self, filters: Mapping[str, Any], measurements: np.ndarray, truth: np.ndarray) -> None:
        self._means["truth"].append(truth)
        for name, estimator in filters.items():
            means, seconds = [], 0.0
            for step, y in enumerate(measurements):
                if step:
                    seconds += _timed(estimator.predict)
                    if hasattr(estimator, "density"):  # Reading it is no part of a step.
                        self.fits[name] += 1
                        self.unmatched[name] += int(np.abs(estimator.density.unmatched).max() > 1e-3)
                seconds += _timed(estimator.update, y)
                means.append(estimator.mean)
            self._seconds[name].append(seconds / len(measurements))
            self._means[name].append(np.array(means))

    def errors(self, name: str, against: str = "truth") -> np.ndarray:
        """(runs, steps) the distances between two tracks."""
        return np.linalg.norm(np.subtract(self._means[name], self._means[against]), axis=2)

    def rmse(self, name: str, against: str = "truth") -> np.ndarray:
        """(steps,) over the runs."""
        return np.sqrt(np.mean(self.errors(name, against) ** 2, axis=0))

    def write(self, record: Record, published_seconds: Mapping[str, float]) -> None:
        """Add the shares of unmatched fits, the times per step and the figures."""
        for name, count in self.fits.items():
            record.add(f"{name}: share of fits with a residual above 0.001", self.unmatched[name] / count, 0)
        for name, seconds in self._seconds.items():  # The median leaves out the first run's compilation.
            record.add_time(
                f"{name}: seconds per step", float(np.median(seconds)), published_seconds.get(name)
            )
        steps = np.arange(len(self._means["truth"][0])) + 1
        for title, against in (
            ("error against the truth", "truth"),
            ("distance from the exact mean", "exact"),
        ):
            names = sorted(self._seconds, key=lambda name: name == "exact")  # The others keep their colours.
            curves = {name: self.rmse(name, against) for name in names if name != against}
            record.add_curves(title, "step", steps, "RMS over the runs", curves)
        record.figures[-1]["layout"]["yaxis"].update(type="log", range=[-4, 0.5], dtick=1)


def _timed(function: Callable[..., object], *arguments: Any) -> float:
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started

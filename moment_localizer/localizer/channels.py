"""Which channel has which slot of the state, and the priors of what the slots hold."""

import itertools
import math
import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from moment_localizer.filters.robot.mixture import open_slot
from moment_localizer.localizer.observations import Observation
from moment_localizer.models.calibration import loosened
from moment_localizer.models.layout import Layout
from moment_localizer.models.measurements.dispatch import RANGE
from moment_localizer.models.measurements.reading import READING, SLOT_SIZE
from moment_localizer.models.spikes import ANTENNAS, SURVEY, open_spikes, spikes_of
from moment_localizer.models.state import Hypothesis


class Channel(NamedTuple):
    """The fields of a `READING` that follow an `Observation`'s."""

    channel: int
    slot: int
    calibration: int
    biases: int
    bias_mean: float
    bias_variance: float


_GIVEN = len(Observation._fields[2:-1] + Channel._fields) + 2
_REST = tuple(int(name == "growth") for name in (READING.names or ())[_GIVEN:])
_pack = struct.Struct("".join(READING[name].char for name in READING.names or ())).pack  # NumPy is slower.


class Channels:
    """A new channel takes the slot of the one that is longest unheard.

    Attributes:
        heard: By landmark and kind, in the order in which they were last heard.
        spikes: The `SPIKE`s of the state.
        places: Of their landmarks, as the base would have to stand for the tag to be there.
        opened: How many channels have been, in all.
        stated: By landmark, the mean and deviation of its ranges' constant bias, where a survey gave them.
    """

    def __init__(
        self, layout: Layout, prior: Hypothesis, saved: dict[str, tuple[float, float]], tags: int
    ) -> None:
        self._most_tags, self._tags = tags, dict[tuple[float, float], str]()
        self._layout, self._prior, self._saved, self._serials = layout, prior, saved, itertools.count(1)
        self.heard: dict[tuple[str, int], Channel] = {}
        self.places: dict[str, tuple[float, float, float]] = {}
        self.stated: dict[str, tuple[float, float]] = {}
        self.spikes, self.opened = spikes_of(layout, prior), 0

    def readings(self, observations: list[Observation], others: Iterable[Hypothesis]) -> np.ndarray:
        """As `READING`s. A new channel is also opened in ``others``, which the filter does not hold."""
        rows = bytearray()
        for heard in observations:
            if self._most_tags > 1:
                heard = self._by_tag(heard)
            key = heard.landmark, heard.kind
            self.heard[key] = channel = self.heard.pop(key, None) or self._open(heard, others)
            other = self.heard.get((heard.reference, heard.kind)) if heard.reference else None
            rows += _pack(
                *heard[2:-1], *channel, other.biases if other else 0, self._layout.has_height, *_REST
            )
        return np.frombuffer(rows, READING)

    def _by_tag(self, heard: Observation) -> Observation:
        """Give each further tag channels of its own. A bias that two shared would act as a false compass."""
        tags, arm = self._tags, (heard.arm_x, heard.arm_y)
        if arm not in tags and len(tags) < self._most_tags:
            tags[arm] = f" (tag {len(tags) + 1})" if tags else ""
        if not (tag := tags.get(arm)):
            return heard
        return heard._replace(
            landmark=heard.landmark + tag, reference=heard.reference and heard.reference + tag
        )

    def _open(self, heard: Observation, others: Iterable[Hypothesis]) -> Channel:
        channels, layout, noise = self.heard, self._layout, self._layout.model.noises[heard.kind]
        slot = len(channels) if len(channels) < layout.slots else channels.pop(next(iter(channels))).slot
        entries = layout.first[heard.kind], layout.biases + SLOT_SIZE * slot
        prior = 0.0, math.hypot(noise["bias_stddev"], noise["antenna_stddev"])
        prior = self.stated.get(heard.landmark, prior) if heard.kind == RANGE else prior
        saved = self._saved.get(heard.landmark) if heard.kind == RANGE else None
        mean, stddev = loosened(prior, saved or (None, None))
        channel = Channel(next(self._serials), slot, *entries, mean, stddev**2)
        plain = channel._replace(bias_mean=prior[0], bias_variance=prior[1] ** 2)
        for sensors, own in (self._prior, plain), *((each, channel) for each in others):
            open_slot(sensors, layout.model, np.array([heard[2:-1] + own + (0, 0) + _REST], READING)[0])
        open_spikes(self.spikes, ANTENNAS, slot, mean, stddev**2, noise["bias_stddev"] ** 2)
        open_spikes(self.spikes, SURVEY, slot, 0.0, layout.place_variance)
        self.places = {name: self.places[name] for name, _ in channels} | {heard.landmark: heard[3:6]}
        self.opened += 1
        return channel

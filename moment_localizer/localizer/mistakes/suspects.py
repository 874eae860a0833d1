"""The usual mistakes: what each would change, how rare it is, and what to tell the user."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from moment_localizer.base.records import Landmarks
from moment_localizer.base.settings import Settings
from moment_localizer.localizer.mistakes.kinds import BACKWARDS, IDS, MIRROR, ODOMETRY_SCALE, UNIT

_UNITS = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254, "feet": 0.3048}
_DEGREE = math.pi / 180.0
_FACTORS = (0.5, 2.0, 0.25, 4.0)  # Where fits start: a radius for a diameter, or quadrature counts.
_FAR_DISTANCES = (0.1, 10.0, 0.0254, 0.01, 0.001)  # A gear ratio, or a unit.
_COMMON, _RARE = 2.0, 4.0  # nats. The odds against a mistake, in a setup that fits badly.
_TELLING = -3.0  # nats. A shift that makes every unknown id a known one is likelier than not.
_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})([^0-9]*)", re.DOTALL)
_LONGEST_NAME, _MOST_SHOWN = 100, 4


@dataclass(frozen=True)
class Suspect:
    """A reading of the setup. The defaults are the setup as stated.

    Attributes:
        key: Suspects with one key are variants of one mistake, and ``key[0]`` is its notice's kind.
        rarity: The log odds against it, in nats.
        file_unit: The metres in a unit of the landmark file; ``range_unit`` is the same for the ranges.
        handedness: -1 mirrors the map.
        ids: The landmark that a heard id stands for, where that is another.
        distance: The factor on the odometry's distances, and ``turn`` that on its turns. Those that the key
            names are only where the fit starts.
    """

    key: tuple[str, ...] = ("",)
    rarity: float = 0.0
    file_unit: float = 1.0
    range_unit: float = 1.0
    handedness: float = 1.0
    ids: Mapping[str, str] = field(default_factory=dict)
    distance: float = 1.0
    turn: float = 1.0

    @property
    def kind(self) -> str:
        return self.key[0]


STATED = Suspect()
MIRRORED = Suspect((MIRROR,), _COMMON, handedness=-1.0)
REVERSED = Suspect((BACKWARDS,), _COMMON, distance=-1.0)


class Candidates:
    """The suspects of one site."""

    def __init__(self, landmarks: Landmarks) -> None:
        self._landmarks = landmarks
        self._numbered = {_parts(name): name for name in landmarks}
        self._order = [self._numbered[parts] for parts in sorted(self._numbered)]
        self._rank = {name: rank for rank, name in enumerate(self._order)}

    def of_the_site(self, heard: Sequence[str]) -> Iterator[Suspect]:
        """The mistakes that show even while the robot stands, for these heard ids."""
        for name, unit in _UNITS.items():
            yield Suspect((UNIT, "file", name), _COMMON, file_unit=unit)
            yield Suspect((UNIT, "ranges", name), _COMMON, range_unit=unit)
        yield from self._renumberings(heard)

    def of_the_drive(self) -> Iterator[Suspect]:
        """Those that only motion shows."""
        yield MIRRORED
        yield Suspect((MIRROR,), _COMMON, turn=-1.0)  # These differ only for a tag off the robot's centre.
        yield Suspect((MIRROR,), _RARE, distance=-1.0, turn=-1.0)
        yield REVERSED
        for name, unit in _UNITS.items():
            yield Suspect((UNIT, "both", name), _RARE, file_unit=unit, range_unit=unit)
        yield from self.of_the_wheels()

    def of_the_wheels(self) -> Iterator[Suspect]:
        """Those of the drive that scale the odometry."""
        for factor in (*_FACTORS, *_FAR_DISTANCES):
            yield Suspect((ODOMETRY_SCALE, "distance"), _RARE, distance=factor)
        for factor in (*_FACTORS, _DEGREE, 1.0 / _DEGREE):
            yield Suspect((ODOMETRY_SCALE, "turn"), _RARE, turn=factor)
        for factor in _FACTORS:
            yield Suspect((ODOMETRY_SCALE, "distance", "turn"), _RARE + _COMMON, distance=factor, turn=factor)

    def _renumberings(self, heard: Sequence[str]) -> Iterator[Suspect]:
        known = [name for name in heard if name in self._landmarks]
        for step in (1, -1):
            shifted = {name: self._shifted(name, step) for name in heard}
            if (found := sum(name in self._landmarks for name in shifted.values())) >= len(known):
                rarity = _TELLING if found > len(known) else _COMMON
                yield Suspect((IDS, "shift", f"{step:+d}"), rarity, ids=shifted)
            elif all(name in self._rank for name in heard):
                ids = {name: self._order[(self._rank[name] + step) % len(self._order)] for name in heard}
                yield Suspect((IDS, "rotation", f"{step:+d}"), _RARE, ids=ids)
        pairs = list(itertools.combinations(known, 2))
        for a, b in pairs:
            yield Suspect((IDS, "swap", a, b), _COMMON + math.log(len(pairs)), ids={a: b, b: a})

    def _shifted(self, name: str, step: int) -> str:
        before, count, after = _parts(name)
        return self._numbered.get((before, count + step, after), "") if count >= 0 else ""

    def describe(self, suspect: Suspect, settings: Settings) -> str:
        """Cause and remedy. The odometry's factors must be the fitted ones."""
        if suspect.kind == UNIT:
            return _about_unit(suspect, settings)
        if suspect.kind == IDS:
            return self._about_ids(suspect)
        if suspect.kind == ODOMETRY_SCALE:
            return _about_scale(suspect, settings)
        if suspect.kind == BACKWARDS:
            return "the odometry seems to run backwards: make it count ahead when the robot drives forwards"
        return (
            "the odometry's turns have the wrong sign or the map is mirrored, and ranges cannot tell which: "
            "if the odometry's yaw falls in a left turn, the left and right encoders are swapped or both "
            "count backwards; otherwise x and y are swapped in the landmark file, or one has the wrong sign"
        )

    def _about_ids(self, suspect: Suspect) -> str:
        if suspect.key[1] == "swap":
            a, b = suspect.key[2:]
            return f"landmarks '{a}' and '{b}' seem to be swapped: exchange their ids in the landmark file"
        pairs = [f"'{heard}' is the file's '{meant}'" for heard, meant in suspect.ids.items() if meant]
        listed = ", ".join(pairs[:_MOST_SHOWN] + ["and so on"] * (len(pairs) > _MOST_SHOWN))
        text = f"the ids seem to be shifted by one, as the ranges fit if the driver's {listed}"
        unknown = [name for name, meant in suspect.ids.items() if meant and name not in self._landmarks]
        unheard = [name for name in suspect.ids.values() if name and name not in suspect.ids]
        if unknown and unheard:
            text += f" ('{unknown[0]}' is not in the file, and '{unheard[0]}' is not heard)"
        if suspect.key[1] == "rotation":
            return f"{text}: renumber the landmark file"
        change = "subtract 1 from" if suspect.key[2] == "+1" else "add 1 to"
        return f"{text}: {change} each id in the landmark file"


def _parts(name: str) -> tuple[str, int, str]:
    """What stands before an id's last number, that number or -1, and the rest."""
    match = _NUMBERED.fullmatch(name) if len(name) <= _LONGEST_NAME else None
    return (match[1], int(match[2]), match[3]) if match else (name, -1, "")


def _about_unit(suspect: Suspect, settings: Settings) -> str:
    _, where, name = suspect.key
    convert = f"multiply the file's coordinates by {suspect.file_unit:g} to give metres"
    set_unit = f"set 'range_unit' to {suspect.range_unit * settings.range_unit:g}"
    if where == "file":
        return f"the landmark file seems to be in {name}: {convert}"
    if where == "ranges":
        return f"the ranges seem to be in {name}: {set_unit}"
    return f"the landmark file and the ranges both seem to be in {name}: {convert}, and {set_unit}"


def _about_scale(suspect: Suspect, settings: Settings) -> str:
    distance = suspect.distance * (1.0 + settings.distance_scale)
    turn = suspect.turn * (1.0 + settings.turn_scale)
    if "turn" not in suspect.key:
        found = f"{1.0 / distance:.3g} times the distance that the robot drives"
        remedy = "check its unit, and the wheels' radius against their diameter"
    elif "distance" in suspect.key:
        found = f"{1.0 / distance:.3g} times the robot's distances and {1.0 / turn:.3g} times its turns"
        remedy = "check the wheels' radius against their diameter, and the encoders' counts per turn"
    else:
        found = f"{1.0 / turn:.3g} times the angle that the robot turns"
        if 1.0 / 3.0 < turn < 3.0:  # Beyond that, neither a skid nor a track width is the cause.
            remedy = f"check the wheels' separation, or set 'turn_scale' to {turn - 1.0:.2f} if they skid"
        else:
            remedy = "check for degrees in place of radians, and the wheels' separation"
    return f"the odometry seems to count {found}: {remedy}"

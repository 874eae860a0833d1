"""What the moment filter is meant to cost, against what it was measured to."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from moment_localizer.evaluation.bench.anchors import name_of


class Target(NamedTuple):
    """A measured value, and the most that it should be."""

    measure: str
    value: float
    limit: float

    @property
    def met(self) -> bool:
        return self.value <= self.limit


def targets(results: dict[str, Any]) -> Iterator[Target]:
    """Those that the parts in ``results`` can judge."""
    if gumbel := results.get("gumbel"):
        ours, theirs = gumbel["filters"]["moment"], gumbel["filters"]["particle"]
        for key, scope in (("mean", "Localizer"), ("filter_alone", "filter alone")):
            yield Target(f"Gumbel step / particle filter's, {scope}", ours[key] / theirs[key], 0.5)
        for key, scope in (("ratio", "Localizer"), ("filter_alone", "filter alone")):
            yield Target(f"Gumbel CPU / as exact a particle filter's, {scope}", gumbel["match"][key], 0.04)
    for name, figures in results.get("library", {}).items():
        yield Target(f"library, {name}: CPU / as exact a particle filter's", figures["ratio"], 1)
    for name, filters in results.get("drives", {}).items():
        yield from _with_all_anchors(name, filters)
    yield from _against_rivals(results.get("anchors", []), results.get("shapes", {"scenes": {}})["scenes"])
    for name, times in results.get("replay", {}).items():
        for scope in ("loop", "command"):
            share = 1.0 - times["compiled"] / times[scope]
            yield Target(f"{name}: share of the replay {scope} outside compiled code", share, 0.5)
    for name, times in results.get("search", {}).items():
        yield Target(f"{name}: worst step of a start / median step", times["worst"] / times["median"], 200)
    if site := results.get("site"):
        yield Target("500 landmarks / 8, the same 8 heard", site["unheard"] / site["small"], 1.2)
        yield Target("500 landmarks / 8, driving among them", site["roaming"] / site["small"], 1.2)
    if kits := results.get("kits"):
        for name in ("bare tag", "twist"):
            yield Target(
                f"time per reading, {name} / odometry", kits[name]["mean"] / kits["odometry"]["mean"], 1
            )
        for name in ("odometry", "bare tag"):
            ratio = kits[f"{name} in 3-D"]["mean"] / kits[f"{name} in the plane"]["mean"]
            yield Target(f"time per reading, 3-D / plane, {name}", ratio, 1.5)
        ratio = kits["odometry with an error map"]["mean"] / kits["odometry"]["mean"]
        yield Target("time per reading, with an error map / without", ratio, 1.1)
    if kernels := results.get("vectors"):
        scalar = sum(not (found["loops"] and found["instructions"]) for found in kernels.values())
        yield Target("hot kernels without a vector loop", scalar, 0)
    if startup := results.get("startup"):
        yield Target("first compile of the moment filter, CPU s", startup["first_compile"]["cpu"], 60)
        yield Target("--help, CPU s", startup["help"]["cpu"], 0.3)


def _with_all_anchors(name: str, filters: dict[str, Any]) -> Iterator[Target]:
    ours = filters["moment"]
    yield Target(
        f"{name}: time per range / particle filter's", ours["mean"] / filters["particle"]["mean"], 0.5
    )
    yield Target(f"{name}: time per range / UKF's", ours["mean"] / filters["ukf"]["mean"], 1.5)
    yield Target(f"{name}: p99 / median", ours["p99"] / ours["median"], 4)


def _against_rivals(rows: list[dict[str, Any]], scenes: dict[str, Any]) -> Iterator[Target]:
    """An RMSE is judged only where its interval can tell the filters apart."""
    for row in rows:
        filters, most = row["filters"], max(each["anchors"] for each in rows if each["log"] == row["log"])
        if row["anchors"] == 1:
            ratio = filters["moment"]["mean"] / filters["particle"]["mean"]
            yield Target(f"{name_of(row)}: time per range / particle filter's", ratio, 1.5)
        elif row["anchors"] == most and row["start"]:
            yield from _with_all_anchors(name_of(row), filters)
    for name, row in (*((name_of(row), row) for row in rows), *scenes.items()):
        if row["ratio"] and not row["ratio"][1] <= 1.0 <= row["ratio"][2]:
            yield Target(f"{name}: RMSE / the better rival's", row["ratio"][0], 1.05)

"""The benchmark's figures as tables for a terminal, and as a plot of error against CPU."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.bench.anchors import name_of
from moment_localizer.evaluation.bench.rivals import RIVALS
from moment_localizer.evaluation.summary import aligned

Columns = Sequence[tuple[str, str, float, str]]
"""Each column's heading, key, factor and format."""

_TIMES: Columns = (
    *((key.replace("_", " "), key, 1e6, ".0f") for key in ("median", "p99", "worst", "mean", "filter_alone")),
    ("random numbers", "random_share", 1, ".0%"),
)
_ACCURACY: Columns = (("RMSE, m", "rmse", 1, ".3f"), ("coverage", "coverage", 1, ".0%"))
_DISTANCE: Columns = (("from exact, m", "distance", 1, ".4f"), ("median run", "typical_distance", 1, ".4f"))
_SHAPES = (
    ("from the reference, m", "distance", ".3f"),
    ("RMSE, m", "rmse", ".3f"),
    ("coverage", "coverage", ".0%"),
)
_OTHERS: Mapping[str, tuple[str, Columns]] = {
    "library": (
        "MomentFilter on a user's model",
        [
            ("µs a step", "seconds", 1e6, ".0f"),
            ("over 2,000 particles'", "over_2000", 1, ".1f"),
            ("from exact", "distance", 1, ".3f"),
            ("UKF", "ukf_distance", 1, ".3f"),
            ("particles as near", "particles", 1, ",d"),
            ("CPU over theirs", "ratio", 1, ".2f"),
        ],
    ),
    "memory": ("Memory, MB", [(key, key, 1e-6, ".1f") for key in ("process", "added")]),
    "replay": ("Replay, CPU s", [(key, key, 1, ".2f") for key in ("compiled", "loop", "command")]),
    "search": ("Step with no start, µs", [(key, key, 1e6, ".0f") for key in ("median", "worst")]),
    "vectors": ("Vector code", [(key, key, 1, "d") for key in ("loops", "lanes", "instructions")]),
    "startup": ("Start-up, s", [(key, key, 1, ".2f") for key in ("cpu", "wall")]),
}
_DEFAULT_SIZES = {"moment": "default", "particle": str(Settings().particles)}
_STYLES = {
    "moment": ("#1f6feb", "bottom center"),
    "particle": ("#d9730d", "top right"),
    "particle particle_proposal=emm": ("#2a9d5c", "bottom right"),
}


def text(results: dict[str, Any]) -> str:
    """All that was measured, and last the targets."""
    return "\n\n".join(_sections(results))


def _sections(results: dict[str, Any]) -> Iterator[str]:
    machine = results["machine"]
    yield ", ".join(f"{name} {value}" for name, value in machine.items())
    if missing := [name for name in RIVALS if name not in machine]:
        yield f"Left out: {' and '.join(missing)}. The package's 'bench' extra installs both rivals."
    for name, filters in results.get("drives", {}).items():
        yield _table(f"{name}, µs per range", filters, [*_TIMES, *_ACCURACY])
    for row in results.get("anchors", []):
        yield _table(f"{name_of(row)}, µs per range", row["filters"], [*_TIMES, *_ACCURACY]) + _verdict(row)
    for name, scene in results.get("shapes", {"scenes": {}})["scenes"].items():
        rows = [
            [label, *(with_interval(figures[key], form) for _, key, form in _SHAPES)]
            for label, figures in scene["filters"].items()
        ]
        yield aligned([[name, *(column[0] for column in _SHAPES)], *rows]) + _verdict(scene)
    if gumbel := results.get("gumbel"):
        yield _table(
            f"Gumbel task, {gumbel['runs']} runs, µs per step", gumbel["filters"], [*_TIMES, *_DISTANCE]
        )
        match = gumbel["match"]
        yield (
            f"To come as near the exact mean takes {'about' if match['reached'] else 'over'} "
            f"{match['particles']:,} particles. The moment filter needs {match['ratio']:.3f} of their time "
            "(90% interval {:.3f} to {:.3f}).".format(*match["interval"])
        )
    if site := results.get("site"):
        yield _table("Site, µs per range", {"moment": site}, [(key, key, 1e6, ".0f") for key in site])
    if kits := results.get("kits"):
        yield _table("Moment filter, µs per reading", kits, [*_TIMES[:-1], *_ACCURACY])
    for part, (title, columns) in _OTHERS.items():
        if part in results:
            yield _table(title, results[part], columns)
    rows = [
        [
            target["measure"],
            f"{target['value']:.3g}",
            f"{target['limit']:g}",
            "met" if target["met"] else "MISSED",
        ]
        for target in results["targets"]
    ]
    if rows:
        yield aligned([["Target", "measured", "at most", ""], *rows])


def with_interval(values: Sequence[float] | None, form: str) -> str:
    """A figure and the ends of its interval."""
    return "{} ({} to {})".format(*(format(value, form) for value in values)) if values else "-"


def _verdict(row: dict[str, Any]) -> str:
    return f"\nRMSE over the better rival's: {with_interval(row['ratio'], '.2f')}" * bool(row["ratio"])


def _table(title: str, entries: Mapping[str, Any], columns: Columns) -> str:
    rows = [[title, *(column[0] for column in columns)]]
    for name, entry in entries.items():
        values = [(entry and entry[key], factor, form) for _, key, factor, form in columns]
        rows.append([name, *("-" if v is None else format(v * factor, form) for v, factor, form in values)])
    return aligned(rows)


def page(results: dict[str, Any]) -> str:
    """A page that needs no network, with a plot for each task that has an error, and the tables."""
    from plotly import io

    panels = [
        (name, "CPU per range, µs", "RMSE, m", "rmse", filters)
        for name, filters in results.get("drives", {}).items()
        if filters["moment"]["rmse"] is not None
    ]
    if gumbel := results.get("gumbel"):
        error = "RMS distance from the exact mean, m"
        panels.insert(0, ("Gumbel task", "CPU per step, µs", error, "distance", gumbel["filters"]))
    plots = [
        io.to_html(
            {"data": list(_curves(filters, key)), "layout": _layout(title, x, y, key == "distance")},
            config={"displaylogo": False},
            include_plotlyjs=number == 0,
            full_html=False,
            default_height="460px",
            validate=False,
        )
        for number, (title, x, y, key, filters) in enumerate(panels)
    ]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8"><link rel="icon" href="data:,">',
            '<title>Error against CPU</title></head><body style="max-width: 900px; margin: auto">',
            *plots,
            f"<pre>{html.escape(text(results))}</pre></body></html>\n",
        ]
    )


def _layout(title: str, x: str, y: str, logarithmic: bool) -> dict[str, Any]:
    ticks = {
        "type": "log",
        "tickvals": [digit * 10.0**power for power in range(-4, 7) for digit in (1, 2, 5)],
    }
    return {
        "title": {"text": html.escape(title)},
        "xaxis": {"title": {"text": x}, **ticks},
        "yaxis": {"title": {"text": y}, **(ticks if logarithmic else {})},
        "legend": {"x": 1, "xanchor": "right"},
        "margin": {"l": 70, "r": 20, "t": 50, "b": 50},
    }


def _curves(filters: Mapping[str, Any], key: str) -> Iterator[dict[str, Any]]:
    """A curve for each filter whose grid or particle count varies, and a named point for each other one."""
    curves: dict[str, list[tuple[float, float, str]]] = {}
    for label, figures in filters.items():
        name, *changes = label.split()
        values = dict(change.split("=") for change in changes)
        size = values.pop("grid_nodes", "") or values.pop("particles", "") or _DEFAULT_SIZES.get(name, "")
        curve = " ".join([name, *map("=".join, values.items())])
        curves.setdefault(curve, []).append((1e6 * figures["mean"], figures[key], size))
    for name, points in curves.items():
        x, y, sizes = zip(*sorted(points), strict=True)
        colour, side = _STYLES.get(name, _STYLES["moment"] if "order" in name else ("#57606a", "top center"))
        style = {"marker": {"color": colour}, "textfont": {"color": colour}, "textposition": side}
        texts = {"text": sizes if len(x) > 1 else [name], "showlegend": len(x) > 1, "cliponaxis": False}
        yield {"name": name, "x": x, "y": y, "mode": "lines+markers+text", **style, **texts}

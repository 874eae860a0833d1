"""The report's text and tables. Everything that comes from a log passes through `html.escape`."""

import html
import json
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

from moment_localizer.base.settings import DECLARATIONS
from moment_localizer.evaluation.report.pictures import picture_data
from moment_localizer.evaluation.report.thinning import MOST_LANDMARKS
from moment_localizer.evaluation.run import Run
from moment_localizer.evaluation.summary import filter_table
from moment_localizer.evaluation.verdict import UNKNOWN, condition
from moment_localizer.logs.log import Log
from moment_localizer.logs.occupancy_map import OccupancyMap

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_MOST_ROWS = 200
_LONGEST_TEXT = 600
_LONGEST_NAME = 60
_COUNTS = {
    "odometry": "odometry messages",
    "twists": "twists",
    "imu": "IMU messages",
    "ranges": "ranges",
    "bearings": "bearings",
    "differences": "time differences",
    "angles": "angles",
    "fixes": "position fixes",
    "landmarks": "landmarks",
}
_LANDMARK_COLUMNS = (
    ("residual", "residual", "{:+.3f} m"),
    ("spread", "spread", "{:.3f} m"),
    ("faults", "outlier_share", "{:.1%}"),
    ("bias", "bias", "{:+.3f} m"),
    ("bearing residual", "angle_residual", "{:+.3f} rad"),
    ("bearing spread", "angle_spread", "{:.3f} rad"),
)


def write_report(
    path: Path, log: Log, runs: Sequence[Run], summary: dict[str, Any], backdrop: OccupancyMap | None = None
) -> None:
    """Write the report of ``runs``. Pictures of one filter show the first."""
    name, run = next(iter(summary["filters"].items()))
    data = json.dumps(picture_data(log, runs, summary, backdrop), separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")
    plotly = (resources.files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    counts = ", ".join(f"{summary[key]} {words}" for key, words in _COUNTS.items() if summary[key])
    source = f"Motion source: {run['motion_source']}. " if run["motion_source"] else ""
    facts = (
        f"{summary['duration']:.0f} s, {counts}. {source}The verdict and the details are those of the {name} "
        f"filter. Times count from {summary['start']:.3f} s on the log's clock."
    )
    headline, *details = summary["verdict"]
    body = [
        f"<h1>{_text(summary['log'])}</h1>",
        f'<section id="verdict" class="{summary["grade"]}">',
        f"<p>{_text(headline)}</p>{_list(details)}</section>",
        _remark(facts),
        "<h2>Map and density</h2>",
        '<div class="pair"><div id="map"></div><div id="density"></div></div>',
        '<div id="controls"><button id="play" type="button">Play</button>',
        '<input id="time" type="range" min="0" max="0" value="0" aria-label="Time"></div>',
        '<output id="moment" for="time"></output>',
        _remark(
            "Left: the whole drive, and in red where the robot may be at the slider's time. Right: that "
            "density close up; the darker the blue, the more likely."
        ),
        *_heights(run),
        f"<h2>{'Error and error radius' if summary['truth'] else 'Error radius'}</h2>",
        _remark(
            "The filter puts the robot within the error radius with probability 0.99. Shading marks a status "
            "other than tracking. A click moves the slider to that time."
        ),
        '<div id="errors"></div>',
        *_weak_spots(run, summary["start"]),
        *_landmarks(run, summary["start"], bool(summary["fixes"])),
        *_calibration(_learned(run, summary)),
        "<h2>Filters</h2>",
        _table(filter_table(summary)),
        _remark(
            "Errors are those of the position at the times of the readings, and coverage is the share of "
            "them inside the filter's 95% ellipse. The error radius is its median. The first fix is the "
            "first tracking."
        ),
        *_input(summary, run),
        f'<script id="data" type="application/json">{data}</script>',
        f"<script>{plotly}</script>",
        f"<script>{_resource('report.js')}</script>",
    ]
    path.write_text(_page(summary["log"], body), encoding="utf-8", errors="replace")


def index_table(summaries: Mapping[str, dict[str, Any]]) -> list[list[str]]:
    """A header, and a row for each log and filter."""
    rows = [["log", "verdict", "filter", "RMSE", "coverage", "tracking", "suspect landmarks"]]
    for name, summary in summaries.items():
        grade = summary["grade"] + ", PARTIAL" * summary["partial"]
        for place, (filter_name, run) in enumerate(summary["filters"].items()):
            suspects = sum(condition(entry) not in ("ok", "unused") for entry in run["landmarks"].values())
            figures = _cell("{:.3f} m", run["rmse"]), _cell("{:.1%}", run["coverage"])
            tracking = f"{run['status']['tracking']:.0%}"
            rows.append([name, "" if place else grade, filter_name, *figures, tracking, str(suspects)])
    return rows


def index_page(summaries: Mapping[str, dict[str, Any]]) -> str:
    """The page that links the reports in the folders named by the keys."""
    body = [f"<h1>{len(summaries)} logs</h1>", _table(index_table(summaries))]
    for name, summary in summaries.items():
        link = f'<a href="./{quote(name, errors="surrogateescape")}/report.html">{_text(name)}</a>'
        body.append(f'<section class="{summary["grade"]}"><p>{link}</p>{_list(summary["verdict"])}</section>')
    return _page(f"{len(summaries)} logs", body)


def _heights(run: dict[str, Any]) -> list[str]:
    if run["height_radius"] is None:
        return []
    return [
        "<h2>Height</h2>",
        '<div class="pair"><div id="height"></div><div id="side"></div></div>',
        _remark(
            "Left: the filter puts the height within the band with probability 0.99. Right: the drive and "
            "the landmarks from the side. Dashed lines are min_height and max_height."
        ),
    ]


def _weak_spots(run: dict[str, Any], start: float) -> list[str]:
    if not run["poses"]:
        return []
    header = ["place", "x", "y", "time", "error radius", "status", "landmarks heard"]
    forms = ("{x:.1f} m", "{y:.1f} m", "{since:.0f} s", "{error_radius:.2f} m", "{status}", "{heard}")
    rows = [
        [str(number), *(form.format(since=spot["t"] - start, **spot) for form in forms)]
        for number, spot in enumerate(run["weak_spots"], 1)
    ]
    return [
        "<h2>Where the pose was weakest</h2>",
        '<div id="weakness"></div>',
        _table([header, *rows]) if rows else "<p>No place stands out.</p>",
        _remark(
            "Each square shows the largest error radius there, once the start was over: the darker, the less "
            "sure. Another landmark helps most where few were heard."
        ),
    ]


def _landmarks(run: dict[str, Any], start: float, has_fixes: bool) -> list[str]:
    landmarks = dict(islice(run["landmarks"].items(), MOST_LANDMARKS))
    unknown = [entry for entry in run["set_aside"] if entry["reason"] == UNKNOWN][:_MOST_ROWS]
    if not (landmarks or unknown or has_fixes):
        return []
    columns = [c for c in _LANDMARK_COLUMNS if any(entry[c[1]] is not None for entry in landmarks.values())]
    header = ["landmark", "health", "at the end", "used", "set aside", *(column[0] for column in columns)]
    rows = [
        [entry["source"][:_LONGEST_NAME], "unknown", "-", "0", str(entry["count"]), *["-"] * len(columns)]
        for entry in unknown
    ]
    for name, entry in landmarks.items():
        since = (entry["silent_since"] or start) - start
        health = condition(entry) + (f" since {since:.0f} s" if since > 0.0 else "")
        counts = str(entry["used"] + entry["as_reference"]), str(entry["set_aside"])
        cells = (_cell(form, entry[key]) for _, key, form in columns)
        rows.append([name[:_LONGEST_NAME], health, entry["state"], *counts, *cells])
    return [
        "<h2>Landmarks</h2>",
        _table([header, *rows]) if rows else "",
        _remark(
            "A residual is the reading less the predicted one, after calibration; the table gives their "
            "median and spread. A silent landmark was not heard though the robot came within its reach. An "
            "unknown one was heard but is not in the landmark file: moment-localizer survey places it."
        ),
        _remark(
            "Left: each reading over time; red ones were taken for faults or for blocked paths. Right: their "
            "median by the robot's place. Red reads long, as behind an obstacle, and blue short; red on one "
            "side and blue on the other is a landmark that is not where the file says. For a bearing, red is "
            "anticlockwise. The most suspect come first."
        ),
        '<div class="pair even"><div id="residuals"></div><div id="places"></div></div>',
        '<button id="more" type="button" hidden>More landmarks</button>',
    ]


def _learned(run: dict[str, Any], summary: dict[str, Any]) -> dict[str, float | None]:
    """The calibration, less that of sensors which the log lacks."""
    absent: tuple[str, ...] = () if summary["ranges"] else ("range_stddev", "range_scale", "range_offset")
    if run["motion_source"] == "none":
        absent += ("distance_scale", "range_delay", *(() if summary["imu"] else ("yaw_", "turn_", "gyro_")))
    return {name: value for name, value in run["calibration"].items() if not name.startswith(absent)}


def _calibration(learned: Mapping[str, float | None]) -> list[str]:
    deviations = {f"{name}_stddev" for name in learned}
    rows = [
        [
            name,
            _cell("{:.4f}", value),
            _cell("{:.4f}", learned.get(f"{name}_stddev")),
            DECLARATIONS[name].description.replace("`", "") if name in DECLARATIONS else "",
        ]
        for name, value in learned.items()
        if name not in deviations
    ]
    if not rows:
        return []
    return [
        "<h2>What calibration learned</h2>",
        _table([["setting", "value", "deviation", "meaning"], *rows], "described"),
        _remark("The values at the end of the drive. moment-localizer calibrate makes a parameter file."),
    ]


def _input(summary: dict[str, Any], run: dict[str, Any]) -> list[str]:
    rows = [
        [entry["reason"], entry["source"], str(entry["count"])] for entry in run["set_aside"][:_MOST_ROWS]
    ]
    settings = [[name, json.dumps(value)] for name, value in summary["settings"].items()]
    return [
        "<h2>Input that was set aside</h2>",
        _table([["reason", "from", "count"], *rows]) if rows else "<p>None.</p>",
        _list([*summary["notes"], *run["notices"]]),
        *(["<h2>Changed settings</h2>", _table([["setting", "value"], *settings])] if settings else []),
    ]


def _page(title: str, body: Iterable[str]) -> str:
    head = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{_text(title)} - moment-localizer</title><style>{_resource('report.css')}</style>",
    ]
    return "\n".join([*head, "</head><body>", *body, "</body></html>\n"])


def _table(rows: Sequence[Sequence[str]], kind: str = "") -> str:
    head = "".join(f"<th>{_text(cell)}</th>" for cell in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in row)}</tr>\n" for row in rows[1:])
    return (
        f'<div class="table {kind}"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    )


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{_text(item)}</li>' for item in items[:_MOST_ROWS])}</ul>" if items else ""


def _remark(text: str) -> str:
    return f'<p class="remark">{_text(text)}</p>'


def _cell(form: str, value: float | None) -> str:
    return "-" if value is None else form.format(value)


def _text(text: str) -> str:
    return html.escape(text[:_LONGEST_TEXT])


def _resource(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")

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
from moment_localizer.evaluation.report.pictures import MOST_LANDMARKS, picture_data
from moment_localizer.evaluation.run import Run
from moment_localizer.evaluation.summary import filter_table
from moment_localizer.logs.log import Log

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_MOST_ROWS = 200
_LONGEST_TEXT = 600
_LONGEST_NAME = 60


def write_report(path: Path, log: Log, runs: Sequence[Run], summary: dict[str, Any]) -> None:
    """Write the report of ``runs``. Pictures of one filter show the first."""
    name, run = next(iter(summary["filters"].items()))
    data = json.dumps(picture_data(log, runs, summary), separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")
    plotly = (resources.files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    facts = (
        f"{summary['duration']:.0f} s, {summary['odometry']} odometry messages, {summary['ranges']} ranges, "
        f"{summary['landmarks']} landmarks. The verdict and the details are those of the {name} filter. "
        f"Times count from {summary['start']:.3f} s on the log's clock."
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
        f"<h2>{'Error and error radius' if summary['truth'] else 'Error radius'}</h2>",
        _remark(
            "The filter puts the robot within the error radius with probability 0.99. Shading marks a status "
            "other than tracking. A click moves the slider to that time."
        ),
        '<div id="errors"></div>',
        *_landmarks(run["landmarks"]),
        *_calibration(run["calibration"]),
        "<h2>Filters</h2>",
        _table(filter_table(summary)),
        _remark(
            "Errors are those of the position at the range times, and coverage is the share of them inside "
            "the filter's 95% ellipse. The error radius is its median. The first fix is the first tracking."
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
            suspects = sum(bool(entry["faults"] or entry["noisy"]) for entry in run["landmarks"].values())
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


def _landmarks(landmarks: Mapping[str, dict[str, Any]]) -> list[str]:
    if not landmarks:
        return []
    header = ["landmark", "health", "at the end", "used", "set aside", "residual", "spread", "faults", "bias"]
    rows = [
        [
            name[:_LONGEST_NAME],
            _health(entry),
            entry["state"],
            str(entry["used"]),
            str(entry["set_aside"]),
            _cell("{:+.3f} m", entry["residual"]),
            _cell("{:.3f} m", entry["spread"]),
            _cell("{:.1%}", entry["outlier_share"]),
            _cell("{:+.3f} m", entry["bias"]),
        ]
        for name, entry in islice(landmarks.items(), MOST_LANDMARKS)
    ]
    return [
        "<h2>Landmarks</h2>",
        _table([header, *rows]),
        _remark(
            "A residual is the measured range less the predicted one, after calibration; the table gives "
            "their median and spread. Red readings were taken for faults, or for blocked paths. "
            "The most suspect come first."
        ),
        '<div id="residuals"></div><button id="more" type="button" hidden>More landmarks</button>',
    ]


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


def _health(entry: dict[str, Any]) -> str:
    if entry["misplaced_by"]:
        return "misplaced"
    if entry["faults"]:
        return "blocked" if 2.0 * entry["blocked_share"] > entry["outlier_share"] else "disagreed"
    return "noisy" if entry["noisy"] else "ok" if entry["used"] else "-"


def _cell(form: str, value: float | None) -> str:
    return "-" if value is None else form.format(value)


def _text(text: str) -> str:
    return html.escape(text[:_LONGEST_TEXT])


def _resource(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")

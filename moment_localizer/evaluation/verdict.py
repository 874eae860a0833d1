"""A summary in plain words."""

import math
from collections.abc import Iterator
from typing import Any

from moment_localizer.evaluation.metrics import MAX_TRUTH_GAP
from moment_localizer.localizer.mistakes.kinds import HEIGHTS, HINTS
from moment_localizer.logs.shortcomings import some_of

NOT_SCORED = "Not scored."
"""Begins the note on a truth that was left out."""

READING_KINDS = ("ranges", "differences", "angles", "fixes")

_MOST = 0.9
_MOST_NAMED = 5
_HONEST_COVERAGE = 0.85
_USELESS_COVERAGE = 0.5
_MANY_OUTLIERS = 0.2
_MANY_BLOCKED = 0.15  # Of the ranges. From here on several are often blocked at once, and hard to tell.
_SOME_BLOCKED = 0.1  # Of one landmark's.
_MANY_UNKNOWN = 0.1  # Of the readings: one landmark in ten. Fewer may be a neighbour's, or garbled.
_USUALLY = 0.5  # Of the time.
UNKNOWN = "unknown landmark"
_TURNED = 0.15  # rad
_MOTIONS = {
    "odometry": "Its motion came from the odometry",
    "twist": "Its motion came from the twist",
    "none": "It used no odometry and no twist, so its motion came from the readings alone",
}
_CALIBRATION = (
    ("range_scale", 0.01, "ranges read {:.1%} {}", "long", "short"),
    ("range_offset", 0.1, "ranges have an offset of {1}{0:.2f} m", "+", "-"),
    ("bearing_offset", 0.02, "bearings read {:.2f} rad too far to the {}", "left", "right"),
    ("distance_scale", 0.02, "the odometry counts {:.1%} too {} distance", "little", "much"),
    ("turn_scale", 0.03, "the odometry counts {:.1%} too {} turn", "little", "much"),
    ("gyro_drift", 0.002, "the odometry's heading drifts {:.3f} rad/s to the {}", "right", "left"),
)
_FINDINGS = (
    (
        "bearing_error",
        "ranges err by {:.2f} m RMS with the direction from the tag, as if the robot shadowed it",
    ),
    ("antenna_error", "the landmarks' antenna delays differ by {:.2f} m"),
    ("survey_error", "the landmarks are about {:.2f} m from their stated places"),
    ("wheel_spins", "the wheels spun {} times"),
)


def verdict(summary: dict[str, Any]) -> tuple[str, list[str]]:
    """A grade (``good``, ``doubtful`` or ``poor``) and sentences about the first filter, the gist first."""
    run = next(iter(summary["filters"].values()))
    readings = sum(summary.get(kind, 0) for kind in READING_KINDS)
    noun = "ranges" if readings == summary["ranges"] else "readings"
    grade, headline = _grade(run, noun, has_fixes=bool(summary.get("fixes")))
    aside = sum(entry["count"] for entry in run["set_aside"])
    unknown = {entry["source"]: entry["count"] for entry in run["set_aside"] if entry["reason"] == UNKNOWN}
    unknown_share = sum(unknown.values()) / max(readings + summary.get("bearings", 0), 1)
    if grade == "good" and (aside > max(readings, summary["odometry"]) / 2 or unknown_share > _MANY_UNKNOWN):
        grade, headline = "doubtful", headline.replace("localised well", "localised from a part of its input")
    mistakes = run.get("mistakes", [])
    grave = [entry["text"] for entry in mistakes if entry["kind"] not in HINTS]
    if grave:
        grade = "poor" if grade == "poor" or run["status"]["tracking"] < _USUALLY else "doubtful"
        headline = headline.replace("only in part", "poorly") if grade == "poor" else headline
        sentences = [f"The setup has a mistake: {text}." for text in grave]
        # The residuals and the calibration are those of a wrong model, and would blame sound sensors.
        sentences += [
            headline.replace("localised well", "localised despite that"),
            *_accuracy(run, summary, noun, False),
            *_motion(run, summary),
        ]
    else:
        is_flat = any(entry["kind"] == HEIGHTS for entry in mistakes)
        sentences = [
            headline,
            *(f"Check the setup: {entry['text']}." for entry in mistakes),
            *_unknown(run, unknown, unknown_share),
            *_accuracy(run, summary, noun, True),
            *_motion(run, summary),
            *_jumps(run, summary["start"]),
            *_landmarks(run, summary["start"], noun),
            *_silent(run, summary["start"], noun),
            *_calibration(run, ("range_scale", "range_offset") if is_flat else ()),
            *_weakest(run, summary["start"]),
        ]
    if summary["partial"]:
        grade = "doubtful" if grade == "good" else grade
        sentences[0] = f"PARTIAL RESULT, from the readable part of a damaged recording. {sentences[0]}"
    return grade, [*sentences, *_input(run)]


def _grade(run: dict[str, Any], noun: str, has_fixes: bool) -> tuple[str, str]:
    if not run["poses"]:
        return "poor", "The robot was never localised."
    status, coverage = run["status"], run["coverage"]
    used = sum(entry["used"] for entry in run["landmarks"].values())
    blocked = _share(run, "blocked_share")
    outliers = _share(run, "outlier_share") - blocked
    parts = [f"{name} {share:.0%}" for name, share in status.items() if share >= 0.005]
    shares = f"its status was {', '.join(parts)} of the time"
    if outliers > _MANY_OUTLIERS:
        shares += f", and {outliers:.0%} of the {noun} did not fit"
    if status["lost"] > 0.2 or outliers > 0.5 or (run["landmarks"] and not used and not has_fixes):
        return "poor", f"The robot was localised poorly: {shares}."
    if coverage is not None and coverage < _USELESS_COVERAGE:
        return "poor", f"The robot was further off than it knew: {shares}."
    unsure = status["lost"] > 0.02 or status["tracking"] < 0.7 or outliers > _MANY_OUTLIERS
    if unsure:
        return "doubtful", f"The robot was localised only in part: {shares}."
    if run["jumps"]:
        return "doubtful", f"The robot was localised, but not without a jump: {shares}."
    too_sure = (run.get("height_misses") or 0.0) > 1.0 - _HONEST_COVERAGE
    if too_sure or (coverage is not None and coverage < _HONEST_COVERAGE):
        return "doubtful", f"The robot was localised, but too sure of itself: {shares}."
    misplaced = any(entry.get("misplaced_by") for entry in run["landmarks"].values())
    if misplaced or run.get("findings", {}).get("survey_error"):
        return "doubtful", f"The robot was localised, but on a map that is off: {shares}."
    if blocked > _MANY_BLOCKED:
        return "doubtful", f"The robot was localised, but {blocked:.0%} of the paths were blocked: {shares}."
    return "good", f"The robot was localised well: {shares}."


def _share(run: dict[str, Any], key: str) -> float:
    """A share of each landmark's ranges, as one of all ranges."""
    entries = run["landmarks"].values()
    return sum(each["used"] * (each.get(key) or 0.0) for each in entries) / max(
        sum(each["used"] for each in entries), 1
    )


def _accuracy(run: dict[str, Any], summary: dict[str, Any], noun: str, is_sound: bool) -> Iterator[str]:
    if run["rmse"] is not None:
        yield (
            f"It was {run['rmse']:.3f} m RMS from the truth, and within {run['p95']:.2f} m for 95% of the "
            f"{noun}. Its 95% ellipse held the truth for {run['coverage']:.0%} of them."
        )
        if run.get("rmse_3d") is not None:
            yield (
                f"That is in the plane. In 3-D it was {run['rmse_3d']:.3f} m RMS off, and its height radius "
                f"held the truth for {run['height_radius_coverage']:.0%}."
            )
        if (step := summary.get("truth_step") or 0.0) > MAX_TRUTH_GAP:
            yield f"The truth has a row only about every {step:.1f} s."
        if run["tracking_rmse"] is not None and run["tracking_rmse"] < _MOST * run["rmse"]:
            yield f"While its status was tracking, it was {run['tracking_rmse']:.3f} m RMS from the truth."
        if (share := run["scored"] / summary.get("reading_times", summary["range_times"])) < _MOST:
            yield f"Those figures cover only {share:.0%} of the {noun}: the rest have no truth or no pose."
    elif run["error_radius"] is not None and is_sound:
        yield from (note for note in summary["notes"] if note.startswith(NOT_SCORED))
        height = f", and {run['height_radius']:.2f} m in height" if run.get("height_radius") else ""
        yield (
            "There is no truth to score it against. By its own reckoning it was typically within "
            f"{run['error_radius']:.2f} m{height}."
        )


def _motion(run: dict[str, Any], summary: dict[str, Any]) -> Iterator[str]:
    """Odometry that was the only source there is goes without saying."""
    source = run.get("motion_source")
    if source and (source != "odometry" or summary["twists"]):
        unknown = "; nothing showed its heading" if run["has_heading"] is False else ""
        yield f"{_MOTIONS[source]}{unknown}."


def _unknown(run: dict[str, Any], counts: dict[str, int], share: float) -> Iterator[str]:
    if share > _MANY_UNKNOWN:
        unheard = [name for name, entry in run["landmarks"].items() if entry["state"] == "unheard"]
        never = f", while the file's {some_of(unheard)} went unheard" if unheard else ""
        yield (
            f"{share:.0%} of the readings came from ids that the landmark file lacks ({some_of(counts)})"
            f"{never}: correct the ids, or add the landmarks."
        )


def _jumps(run: dict[str, Any], start: float) -> Iterator[str]:
    if jumps := run["jumps"]:
        longest = max(jumps, key=lambda jump: jump["length"])
        others = f", and {len(jumps) - 1} more times" if len(jumps) > 1 else ""
        yield (
            f"The pose jumped by {longest['length']:.1f} m at {longest['t'] - start:.0f} s{others}. Unless "
            "the robot was carried, it was misplaced on one side of the jump."
        )


def _landmarks(run: dict[str, Any], start: float, noun: str) -> Iterator[str]:
    landmarks = run["landmarks"]
    misplaced = [name for name, entry in landmarks.items() if entry.get("misplaced_by")]
    suspects = misplaced + [
        name
        for name, entry in landmarks.items()
        if name not in misplaced
        and (
            entry["faults"]
            or entry["noisy"]
            or entry.get("blocked_share", 0.0) > _SOME_BLOCKED
            or _is_turned(entry)
            or _ends_faulty(entry)
        )
    ]
    for name in suspects[:_MOST_NAMED]:
        entry = landmarks[name]
        blocked = entry.get("blocked_share", 0.0)
        if name in misplaced:
            x, y = entry["misplaced_by"]
            yield (
                f"Landmark {name} seems to be {math.hypot(x, y):.1f} m from its stated place "
                f"({x:+.1f} m in x, {y:+.1f} m in y): correct it in the landmark file."
            )
        elif spells := entry["faults"]:
            worst = max(spells, key=lambda spell: spell["readings"])
            is_blocked = worst["residual"] > 0 and 2.0 * blocked > entry["outlier_share"]
            advice = "its path seemed blocked" if is_blocked else "check its position and its line of sight"
            often = f" {len(spells)} times, longest" if len(spells) > 1 else ""
            yield (
                f"Landmark {name} disagreed with the others{often} from {worst['begin'] - start:.0f} to "
                f"{worst['end'] - start:.0f} s, reading {abs(worst['residual']):.2f} m "
                f"{'long' if worst['residual'] > 0 else 'short'}: {advice}."
            )
        elif blocked > _SOME_BLOCKED:
            yield f"The path to landmark {name} seemed blocked for {blocked:.0%} of its {noun}."
        elif _is_turned(entry):
            yield (
                f"Landmark {name} reads its bearings {entry['angle_residual']:+.2f} rad off: check how it is "
                "turned, and its position."
            )
        elif _ends_faulty(entry):
            yield (
                f"Landmark {name} disagreed with the others at the end: check its position and its line of "
                "sight."
            )
        else:
            yield (
                f"Landmark {name} scatters by {entry['spread']:.2f} m, far more than the others: check its "
                "position and its mounting."
            )
    if suspects[_MOST_NAMED:]:
        yield f"Also suspect: {some_of(suspects[_MOST_NAMED:])}."
    elif (
        not suspects
        and not any(entry.get("silent_since") is not None for entry in landmarks.values())
        and sum(entry["used"] > 0 for entry in landmarks.values()) > 1
    ):
        yield "No landmark stands out as faulty."


def condition(entry: dict[str, Any]) -> str:
    """One word for a landmark's entry in the summary."""
    if entry.get("silent_since") is not None:
        return "silent"
    if entry["misplaced_by"]:
        return "misplaced"
    if entry["faults"]:
        return "blocked" if 2.0 * entry["blocked_share"] > entry["outlier_share"] else "disagreed"
    if entry["noisy"] or _is_turned(entry):
        return "noisy" if entry["noisy"] else "turned"
    if _ends_faulty(entry):
        return "disagreed"
    return "ok" if entry["used"] or entry.get("as_reference") else "unused"


def _ends_faulty(entry: dict[str, Any]) -> bool:
    """Of a landmark that gives only angles, the filter tells no more than that."""
    return entry["state"] == "faulty" and entry["residual"] is None


def _is_turned(entry: dict[str, Any]) -> bool:
    """Whether the bearings that a landmark measures are off to one side."""
    return abs(entry.get("angle_residual") or 0.0) > _TURNED


def _silent(run: dict[str, Any], start: float, noun: str) -> Iterator[str]:
    landmarks = run["landmarks"]
    unused = [
        name for name, entry in landmarks.items() if not entry["used"] and not entry.get("as_reference")
    ]
    if unused:
        yield f"No {noun[:-1]} was used from {some_of(unused)}."
    silent = {name: t for name, entry in landmarks.items() if (t := entry.get("silent_since")) is not None}
    if silent:
        names = [f"{name} (since {t - start:.0f} s)" if t > start else name for name, t in silent.items()]
        yield f"Silent, though the robot came within reach: {some_of(names)}. Check the power and the id."


def _weakest(run: dict[str, Any], start: float) -> Iterator[str]:
    for spot in run.get("weak_spots", [])[:1]:
        heard = f" Landmarks heard there: {spot['heard']}." if run["landmarks"] else ""
        yield (
            f"The pose was weakest near x = {spot['x']:.1f}, y = {spot['y']:.1f} m, at "
            f"{spot['t'] - start:.0f} s: its error radius was {spot['error_radius']:.2f} m.{heard}"
        )


def _calibration(run: dict[str, Any], explained: tuple[str, ...]) -> Iterator[str]:
    found = [
        form.format(abs(value), positive if value > 0 else negative)
        for name, least, form, positive, negative in _CALIBRATION
        if name not in explained and abs(value := run["calibration"].get(name) or 0.0) >= least
    ]
    if run.get("motion_source") == "twist":
        found = [text.replace("the odometry", "the twist") for text in found]
    findings = run.get("findings", {})
    if delay := findings.get("delay"):
        found.append(f"the readings are stamped {abs(delay):.2f} s {'late' if delay > 0 else 'early'}")
    found += [form.format(findings[name]) for name, form in _FINDINGS if findings.get(name)]
    if found:
        yield f"The filter allowed for this: {'; '.join(found)}."


def _input(run: dict[str, Any]) -> Iterator[str]:
    if entries := run["set_aside"]:
        total, most = sum(entry["count"] for entry in entries), entries[0]
        yield (
            f"Input set aside: {total} in all, most often for '{most['reason']}'"
            f"{' from ' + most['source'] if most['source'] else ''} ({most['count']})."
        )

"""Localise recorded drives, and write each filter's poses, a summary and a report."""

import argparse
import contextlib
import os
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from moment_localizer.base.errors import InputError
from moment_localizer.cli import options
from moment_localizer.logs.bag import BAG_FORMATS

if TYPE_CHECKING:
    from moment_localizer.evaluation.job import Job

_INDEX = "index.html"
_MOST_WARNINGS = 20


def add_arguments(parser: argparse.ArgumentParser, with_filters: bool = True) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="a folder of CSV files, or a bag")
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="where to write; several logs get a folder each",
    )
    options.add_landmarks(parser)
    if with_filters:
        options.add_filters(parser, default=["moment"])
    parser.add_argument(
        "--truth",
        default="",
        metavar="FILE_OR_TOPIC",
        help="for scoring: a TUM or CSV file, a topic, 'tf', 'tf:PARENT:CHILD', or 'none'",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="logs replayed at once (default: one a core)")
    options.add_settings(parser)
    options.add_topics(parser)
    output = parser.add_argument_group("output")
    output.add_argument("--no-report", action="store_true", help="leave out report.html")
    output.add_argument("--map", metavar="FILE", help="a Nav2 map's YAML file, for the report to draw over")
    output.add_argument("--tum", action="store_true", help="also write TUM files, as evo takes them")
    output.add_argument(
        "--tracking-only", action="store_true", help="--tum, without poses that are not tracking"
    )
    output.add_argument(
        "--bag", nargs="?", const="mcap", choices=BAG_FORMATS, help="also write poses and densities as a bag"
    )


def run(arguments: argparse.Namespace) -> None:
    settings = options.settings(arguments)
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs is {arguments.jobs}: give 1 or more")
    from moment_localizer.evaluation.job import Job
    from moment_localizer.logs.occupancy_map import read_occupancy_map

    backdrop = read_occupancy_map(arguments.map) if arguments.map else None
    job = Job(
        settings,
        arguments.filters,
        arguments.landmarks,
        options.selection(arguments, None if arguments.truth == "none" else arguments.truth),
        report=not arguments.no_report,
        tum=arguments.tum or arguments.tracking_only,
        bag=arguments.bag,
        inputs=(*filter(None, [arguments.config]), *map(str, arguments.logs)),
        tracking_only=arguments.tracking_only,
        backdrop=backdrop,
    )
    if len(arguments.logs) == 1:
        _replay_one(job, arguments.logs[0], arguments.out)
    else:
        _replay_several(job, arguments.logs, arguments.out, arguments.jobs or _cores())


def _replay_one(job: "Job", path: Path, out: Path) -> None:
    from moment_localizer.base.files import atomic_files
    from moment_localizer.evaluation.results import REPORT
    from moment_localizer.evaluation.summary import summary_text

    log = job.read(path, out)
    with atomic_files(out) as scratch:
        options.compile_filters(job.filters, job.settings)
        with options.progress_bar(len(log.records) * len(job.filters), log.name, "records") as bar:
            summary = job.run(path, log, scratch, bar.update)
    _warn(summary, "")
    print(summary_text(summary))
    print(f"\nReport: {out / REPORT}" if job.report else f"\nResults: {out}")
    if not job.report and (out / REPORT).exists():
        options.warn(f"{out / REPORT} is from an earlier run")


def _replay_several(job: "Job", paths: Sequence[Path], out: Path, workers: int) -> None:
    """Nothing is moved into place until every log has succeeded."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, as_completed

    from moment_localizer.base.files import atomic_files, refuse_overwrite, write_text
    from moment_localizer.evaluation.report.page import index_page, index_table
    from moment_localizer.evaluation.summary import aligned
    from moment_localizer.logs.source import require_log

    for path in paths:
        require_log(path)
    refuse_overwrite([out / _INDEX], [*job.inputs, *filter(None, [job.landmarks, job.selection.truth])])
    names = _folder_names(paths)
    with contextlib.ExitStack() as stack:
        scratches = [stack.enter_context(atomic_files(out / name)) for name in names]
        options.compile_filters(job.filters, job.settings)
        before = set(multiprocessing.active_children())
        with ProcessPoolExecutor(min(workers, len(paths)), initializer=_start_worker) as pool:
            places = zip(paths, names, scratches, strict=True)
            futures = [pool.submit(_work, job, path, out / name, scratch) for path, name, scratch in places]
            try:
                with options.progress_bar(len(paths), "replaying", "logs") as bar:
                    for future in as_completed(futures):
                        future.result()
                        bar.update()
            except BaseException:
                for worker in set(multiprocessing.active_children()) - before:
                    worker.terminate()
                raise
        summaries = {name: future.result() for name, future in zip(names, futures, strict=True)}
    if job.report:
        write_text(out / _INDEX, index_page(summaries))
    for name, summary in summaries.items():
        _warn(summary, f"{name}: ")
    print(aligned(index_table(summaries)))
    print(f"\nReports: {out / _INDEX}" if job.report else f"\nResults: {out}")


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, which ends the workers before it clears their scratch folders."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _work(job: "Job", path: Path, out: Path, scratch: Path) -> dict[str, Any]:
    return job.run(path, job.read(path, out), scratch)


def _folder_names(paths: Sequence[Path]) -> list[str]:
    """Each log's name, with a number where an earlier log has taken it."""
    from moment_localizer.logs.log import log_name

    names: list[str] = []
    for name in map(log_name, paths):
        taken = {_INDEX, *map(str.casefold, names)}
        choices = (f"{name}-{number}" if number > 1 else name for number in range(1, len(paths) + 2))
        names.append(next(choice for choice in choices if choice.casefold() not in taken))
    return names


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _warn(summary: dict[str, Any], prefix: str) -> None:
    notices = [text for run in summary["filters"].values() for text in run["notices"]]
    texts = list(dict.fromkeys([*summary["notes"], *notices]))
    for text in texts[:_MOST_WARNINGS]:
        options.warn(prefix + text)
    if texts[_MOST_WARNINGS:]:
        options.warn(f"{prefix}summary.json holds {len(texts) - _MOST_WARNINGS} more warnings")

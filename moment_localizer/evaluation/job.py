"""All that ``replay`` does for one log, from its files to the results."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import refuse_overwrite
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.replay import replay
from moment_localizer.evaluation.report.pictures import FRAMES
from moment_localizer.evaluation.results import result_names, write_results
from moment_localizer.evaluation.run import Run
from moment_localizer.evaluation.smooth import SMOOTH, smooth
from moment_localizer.evaluation.truth import require_same_clock, require_same_frame
from moment_localizer.evaluation.verdict import NOT_SCORED
from moment_localizer.localizer.error_map import read_error_map
from moment_localizer.logs.log import Log, Selection
from moment_localizer.logs.occupancy_map import OccupancyMap
from moment_localizer.logs.source import read_log

_EARLY_FRAMES = 20  # Room for those that `replay` adds at the start.


@dataclasses.dataclass(frozen=True)
class Job:
    """What to do with each log.

    Attributes:
        bag: The format in which to write poses and densities as a bag, if at all.
        inputs: Files that must survive, besides those of the log.
        tracking_only: Whether the TUM files hold only poses that are ``tracking``.
        backdrop: A Nav2 map for the report.
    """

    settings: Settings
    filters: tuple[str, ...]
    landmarks: str | None = None
    selection: Selection = Selection()  # noqa: RUF009
    report: bool = True
    tum: bool = False
    bag: str | None = None
    inputs: tuple[str, ...] = ()
    tracking_only: bool = False
    backdrop: OccupancyMap | None = None

    def read(self, path: Path, out: Path) -> Log:
        """Read a log, and check that its results may go to ``out``."""
        log = read_log(path, self.settings, self.landmarks, self.selection)
        if self.settings.error_map_file:
            read_error_map(self.settings.error_map_file, log.landmarks)
        names = result_names(self.filters, self.report, self.tum) + [self._bag_name] * bool(self.bag)
        refuse_overwrite([out / name for name in names], [path, *log.files, *self.inputs])
        if self.bag and (taken := out / self._bag_name).is_dir():
            ours = {"metadata.yaml", "poses.mcap", "poses.db3"}
            if foreign := next((entry for entry in taken.iterdir() if entry.name not in ours), None):
                raise InputError(
                    f"{foreign}: would be lost when the bag is replaced: move it, or change --out"
                )
        with self._about_truth(path, log):
            require_same_clock(log)
        if self.backdrop and log.landmarks and not self.backdrop.covers(np.array([*log.landmarks.values()])):
            note = f"No landmark lies within {self.backdrop.files[0]}: give a map in the landmarks' frame."
            log = dataclasses.replace(log, notes=(*log.notes, note))
        return log

    def run(
        self, path: Path, log: Log, folder: Path, progress: Callable[[int], object] | None = None
    ) -> dict[str, Any]:
        """Replay ``log`` with each filter, write the results into ``folder`` and return the summary."""
        runs: list[Run] = []
        with self._bag_writer(folder) as bag:
            for name in self.filters:
                frames = FRAMES - _EARLY_FRAMES if self.report and not runs else 0
                sink = bag and functools.partial(bag.write_estimate, name)
                run = smooth if name == SMOOTH else functools.partial(replay, filter=name, densities=frames)
                runs.append(run(log, self.settings, progress=progress, on_correction=sink))
                _require_use(path, log, runs[0])
        try:
            with self._about_truth(path, log):
                require_same_frame(log, runs[0], self.settings)
        except InputError as error:
            if self.selection.truth:
                raise
            # Nobody asked for this truth, and it is in another frame whenever the landmarks are a survey's.
            log = dataclasses.replace(log, truth=None, notes=(*log.notes, f"{NOT_SCORED} {error}"))
        return write_results(
            folder,
            log,
            runs,
            self.settings,
            report=self.report,
            tum=self.tum,
            tracking_only=self.tracking_only,
            backdrop=self.backdrop,
        )

    @property
    def _bag_name(self) -> str:
        return "poses.bag" if self.bag == "ros1" else "poses"

    def _bag_writer(self, folder: Path) -> contextlib.AbstractContextManager[Any]:
        if not self.bag:
            return contextlib.nullcontext()
        from moment_localizer.logs.bag.writer import BagWriter

        return BagWriter(folder / self._bag_name, self.bag, self.settings)

    @contextlib.contextmanager
    def _about_truth(self, path: Path, log: Log) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            own = next((file for file in log.files if file.name.lower() == "truth.csv"), path)
            raise InputError(f"{self.selection.truth or own}: {error}") from None


def _require_use(path: Path, log: Log, run: Run) -> None:
    """Input of which nothing could be used is bad input, not a result."""
    if not len(run.track.t) and run.set_aside and not run.residuals:
        counts = ", ".join(
            f"{reason} from {name}: {n}" for (reason, name), n in list(run.set_aside.items())[:8]
        )
        remarks = list(dict.fromkeys((*log.notes, *(notice.text for notice in run.notices))))[:8]
        raise InputError(
            "\n".join([f"{path}: no pose came of it, as its input was set aside ({counts})", *remarks])
        )

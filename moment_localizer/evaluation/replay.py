"""Feed a log to a `Localizer`, exactly as a node would."""

import math
import time
from collections.abc import Callable

from moment_localizer.base.records import Estimate, Notice, Residual
from moment_localizer.base.settings import Settings
from moment_localizer.evaluation.run import Run, Track
from moment_localizer.localizer.localizer import Localizer
from moment_localizer.logs.log import Log
from moment_localizer.moments.density import Mixture

_BATCH = 500  # Records fed between two looks at the clock and the progress bar.


def replay(
    log: Log,
    settings: Settings,
    filter: str = "moment",
    *,
    densities: int = 0,
    progress: Callable[[int], object] | None = None,
    on_correction: Callable[[Estimate, Mixture | None], object] | None = None,
) -> Run:
    """Run one filter over a log. It sees the landmarks and the records, and never the truth.

    Args:
        densities: About how many posteriors to keep, spread evenly over the records. The start, where
            the belief changes most, gets some more, and the end gets one.
        progress: Called with the number of records fed since its last call.
        on_correction: Called with each estimate that a node would publish. The last of those that one
            record brings about comes with the density.
    """
    localizer = Localizer(log.landmarks, settings=settings, filter=filter)
    localizer.compile()
    residuals: list[Residual] = []
    localizer.on_residual = residuals.append
    parts = [Track.of([])]  # Arrays take a fifth of the memory that estimates do.
    notices: list[Notice] = []
    posteriors: dict[float, Mixture] = {}
    count = len(log.records)
    stride = count / densities if densities else math.inf
    fed, due, cpu_seconds = 0, 0.0 if densities else math.inf, 0.0
    estimates: list[Estimate] = []
    last_correction = None
    while fed < count:
        # The density is that of the last correction, so while one is wanted the records go in one by one.
        size = 1 if on_correction or fed >= due else math.ceil(min(_BATCH, due - fed))
        records = log.records[fed : fed + size]
        fed += len(records)
        started = time.process_time()
        news = localizer.add(*records) + (localizer.flush() if fed == count else [])
        cpu_seconds += time.process_time() - started
        estimates += news
        notices += localizer.take_notices()
        if size == 1 and (corrected := [estimate for estimate in news if estimate.corrected]):
            density = localizer.density()
            if fed > due and density is not None:
                posteriors[corrected[-1].t], due = density, fed + min(stride - 1, fed / 4)
            if on_correction:
                for estimate in corrected:
                    on_correction(estimate, density if estimate is corrected[-1] else None)
        if len(estimates) >= _BATCH or fed == count:
            parts.append(Track.of(estimates))
            last_correction = next(
                (each.t for each in reversed(estimates) if each.corrected), last_correction
            )
            estimates = []
        if progress:
            progress(len(records))
    if densities and last_correction is not None and (density := localizer.density()) is not None:
        posteriors[last_correction] = density
    return Run(
        filter=filter,
        track=Track.joined(parts),
        densities=list(posteriors.items()),
        residuals=residuals,
        health=localizer.health(),
        calibration=localizer.calibration(),
        set_aside=dict(localizer.set_aside),
        notices=notices,
        cpu_seconds=cpu_seconds,
        mistakes=localizer.mistakes(),
        findings=localizer.findings(),
        motion_source=localizer.motion_source,
    )

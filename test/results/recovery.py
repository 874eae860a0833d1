"""Wrong starts and kidnaps on the real logs, and how long a pose that is far off is trusted."""

import math

from moment_localizer.evaluation.replay import replay
from test.localizer.test_recovery import CUTS, FAR, LOGS, after_a_kidnap, undisturbed
from test.results.page import shared_data, table
from test.support.trials import after_driving, rmse, seconds_trusted_far_off, settings_for, start_of, until


def after_a_wrong_start(folder, error):
    log, usual = undisturbed(folder)
    begin, start = after_driving(log, 0.0, 20), [a + b for a, b in zip(start_of(log), error, strict=True)]
    run = replay(until(log, begin + 61.0), settings_for(log, start))
    ratio = rmse(run, log, begin, begin + 60.0) / rmse(usual, log, begin, begin + 60.0)
    return ratio, seconds_trusted_far_off(run, log, FAR[log.name])


def figures():
    rows, errors = [], [(3.0, 0.0, 0.0), (10.0, 0.0, 0.0), (0.0, 0.0, math.pi)]
    for name in LOGS:
        folder = shared_data() / name
        found = [after_a_wrong_start(folder, error) for error in errors]
        ratio, trusted = after_a_kidnap(folder, *CUTS[4])[1:]
        longest = max(trusted, *(seconds for _, seconds in found))
        rows.append((f"`{name}`", f"{max(found)[0]:.2f}", f"{ratio:.2f}", f"{longest:.1f} s"))
    return table(["Log", "Wrong start", "Kidnap", "Trusted far off"], rows)

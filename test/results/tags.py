"""The recordings that have no odometry, by each filter."""

from test.results.page import shared_data, table
from test.support.tags import RECORDINGS, replayed


def figures():
    rows = []
    for name in RECORDINGS:
        own, *others = (replayed(shared_data(), name, each)[2] for each in ("moment", "ukf", "particle"))
        misses = f"{own.misses:.1%}" + f", {own.height_misses:.1%}" * (
            "estimate_height" in RECORDINGS[name].values
        )
        errors = (f"{each.rmse:.3f}" for each in (own, *others))
        rows.append((f"`{name}`", *errors, f"{own.ellipse:.0%}", misses, f"{own.tracking:.0%}"))
        print(*rows[-1], flush=True)
    return table(["Log", "Moment", "UKF", "Particle", "Ellipse", "Misses", "`tracking`"], rows)

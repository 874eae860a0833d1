"""The simulated sites that bend or skew the posterior."""

from moment_localizer.evaluation.bench import shapes
from moment_localizer.evaluation.bench.output import with_interval
from test.results.page import table

RUNS = 30


def figures():
    rows = []
    for name, scene in shapes.measure(RUNS, lambda: None)["scenes"].items():
        found = [scene["filters"][label] for label in ("moment", "ukf", "particle", "reference")]
        distances = (
            "{:.0f} ({:.0f}-{:.0f})".format(*(1e3 * v for v in each["distance"])) for each in found[:3]
        )
        floor, rmse = 1e3 * found[3]["distance"][0], found[0]["rmse"][0]
        ellipses = ", ".join(f"{100 * each['coverage'][0]:.0f}" for each in found[:3])
        rows.append(
            (name, *distances, f"{floor:.0f}", f"{rmse:.2f}", with_interval(scene["ratio"], ".2f"), ellipses)
        )
    return table(
        ["Site", "Moment", "UKF", "Particle", "Reference", "RMSE", "Over the better", "Ellipses, %"], rows
    )

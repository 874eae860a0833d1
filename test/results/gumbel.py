"""The Gumbel task: distance from the exact mean, and cost."""

from moment_localizer.evaluation.bench import gumbel
from moment_localizer.evaluation.bench.output import with_interval
from moment_localizer.evaluation.bench.race import Entrant
from test.results.page import table

RUNS = 100
FIELD = {
    "Moment": Entrant("moment"),
    "Order 2": Entrant("moment", {"order": 2}),
    "Order 6": Entrant("moment", {"order": 6}),
    "UKF": Entrant("ukf"),
    "EKF": Entrant("ekf"),
    "5,000 particles": Entrant("particle"),
    "Steered (`emm`)": Entrant("particle", {"particle_proposal": "emm"}),
    "25,000": Entrant("particle", {"particles": 25_000}),
    "100,000": Entrant("particle", {"particles": 100_000}),
}


def figures():
    found = gumbel.measure(list(FIELD.values()), RUNS, lambda: None)
    filters, match = list(found["filters"].values()), found["match"]
    rows = [
        ("Distance, mm", *(f"{1e3 * each['distance']:.1f}" for each in filters)),
        ("CPU over the moment filter's", *(f"{each['mean'] / filters[0]['mean']:.1f}" for each in filters)),
    ]
    return (
        f"{table(['', *FIELD], rows)}\n\nTo come as near takes {'about' if match['reached'] else 'over'} "
        f"{round(match['particles'], -3):,} particles, of whose CPU the moment filter needs "
        f"{with_interval([match['ratio'], *match['interval']], '.3f')};\n"
        f"{match['filter_alone']:.3f} without the `Localizer` around either. The target is 0.04."
    )

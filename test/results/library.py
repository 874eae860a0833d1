"""The library's filter on a user's models."""

import statistics

from moment_localizer.evaluation.bench import library

RUNS = 3


def figures():
    found = library.measure(RUNS)
    ratios = [each["ratio"] for each in found.values()]
    nearer = [
        each["ukf_distance"] / each["distance"]
        for each in found.values()
        if each["ukf_distance"] and each["distance"]
    ]
    dearer = "; ".join(f"{name} ({each['ratio']:.1f})" for name, each in found.items() if each["ratio"] > 1.0)
    cost, distance = statistics.median(ratios), statistics.median(nearer)
    return (
        f"Over {len(found)} models a step takes a median {cost:.2f} of the CPU of particles that come as "
        f"near,\nand the UKF is a median {distance:.0f} times as far off. "
        f"The particles are cheaper on: {dearer or 'none'}."
    )

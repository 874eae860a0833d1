"""What a reading costs with other kits and sites."""

from moment_localizer import Settings
from moment_localizer.evaluation.bench.suite import run_suite
from test.results.page import table


def figures():
    found = run_suite([], Settings(), ["kits", "site"], 1, lambda _: None)["targets"]
    rows = [(each["measure"], f"{each['value']:.2f}", each["limit"]) for each in found]
    return table(["Ratio", "Measured", "Target"], rows)

"""The moment filter beside its rivals on the four logs that have a start."""

from moment_localizer import Settings
from moment_localizer.evaluation.bench.anchors import name_of
from moment_localizer.evaluation.bench.output import with_interval
from moment_localizer.evaluation.bench.suite import run_suite
from moment_localizer.evaluation.cases import Case, read_starts
from moment_localizer.logs.csv_folder import read_csv_folder
from test.results.page import ROOT, shared_data, table


def figures():
    starts = read_starts(ROOT / "config" / "public_logs.csv")
    cases = [Case(read_csv_folder(shared_data() / name), Settings().updated(starts[name])) for name in starts]
    found, rows = run_suite(cases, Settings(), ["anchors"], 1, print)["anchors"], []
    for row in found:
        ours, *rivals = row["filters"].values()
        cells = (
            name_of(row),
            *(f"{each['rmse']:.3f} ({each['coverage']:.0%})" for each in (ours, *rivals)),
            with_interval(row["ratio"], ".2f"),
            ", ".join(f"{ours['mean'] / each['mean']:.2f}" for each in rivals),
            f"{ours['p99'] / ours['median']:.1f}",
        )
        print(*cells, sep=" | ")
        is_lost = row["ratio"][1] > 1.0 and row["ratio"][0] > 1.05
        if is_lost or (row["start"] and row["anchors"] != 2) or name_of(row) == "plaza1, 2 anchors, no start":
            rows.append(cells)
    head = "Log", "Moment", "UKF", "Particle", "Over the better", "CPU over theirs", "p99 over median"
    return table(head, rows)

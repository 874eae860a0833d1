"""Measure the sections of docs/results.md anew. Each is written as soon as it is done."""

import argparse
import importlib
import time

from test.results import page


def main(words=None):
    known = page.sections(page.PAGE.read_text("utf-8"))
    parser = argparse.ArgumentParser(prog="make results", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="SECTION", help=f"any of {', '.join(known)}; all by default"
    )
    names = parser.parse_args(words).names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no section '{unknown[0]}': choose from {', '.join(known)}")
    for name in names:
        started = time.monotonic()
        try:
            figures = importlib.import_module(f"test.results.{name}").figures()
        except page.Unavailable as cause:
            print(f"{name} keeps its figures, since {cause}", flush=True)
            continue
        page.PAGE.write_text(page.with_figures(page.PAGE.read_text("utf-8"), name, figures), "utf-8")
        print(f"{name}, in {time.monotonic() - started:.0f} s:\n{figures}\n", flush=True)


if __name__ == "__main__":
    main()

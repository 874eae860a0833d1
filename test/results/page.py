"""Find the sections of the page, and put new figures into them."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "results.md"

_SECTION = re.compile(r"^(<!-- (\w+) -->\n).*?^(<!-- end -->)$", re.MULTILINE | re.DOTALL)


class Unavailable(Exception):
    """A section cannot be measured on this machine, and keeps its figures."""


def shared_data():
    """The folder of real recordings, which is not part of the repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        raise Unavailable("it needs the real recordings in ../shared/data")
    return folder


def table(head, rows, labels=1):
    """In Markdown. The first ``labels`` columns hold text, and the others figures."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|" + "---|" * labels + "--:|" * (len(head) - labels), *lines[1:]])


def sections(text):
    """Their names, in the order of the page."""
    return [found[2] for found in _SECTION.finditer(text)]


def with_figures(text, name, figures):
    """``text`` with these figures in the section of this name."""
    return _SECTION.sub(lambda old: f"{old[1]}\n{figures}\n\n{old[3]}" if old[2] == name else old[0], text)

"""Rewrite the parameter tables of docs/reference.md from the declarations of the settings."""

import json
import sys
import textwrap
from pathlib import Path

from moment_localizer.base.settings import localizer, node
from moment_localizer.base.settings.amcl import IGNORED_PARAMETERS
from moment_localizer.base.settings.declaration import Declaration, declarations

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"


def row(entry: Declaration) -> str:
    if entry.choices:
        allowed = ", ".join(f"`{choice}`" for choice in entry.choices if choice != entry.default)
    else:
        allowed = "…".join("" if limit is None else f"{limit:.10g}" for limit in (entry.low, entry.high))
    default = f"`{json.dumps(entry.default)}`" + ("" if allowed == "…" else f" ({allowed})")
    return f"| `{entry.name}`{'†' * entry.live} | {default} | {entry.description} |"


def tables() -> str:
    groups = [node.RosSettings, node.DriverSettings]
    groups += [value for name, value in vars(localizer).items() if name.endswith("Settings")]
    parts = []
    for group in groups:
        title, _, remark = (group.__doc__ or "").replace(": a ", ". A ").partition(". ")
        rows = "\n".join(map(row, declarations(group).values()))
        head = "| Name | Default | Meaning |\n|---|---|---|"
        parts += [f"### {title.rstrip('.')}", remark, f"{head}\n{rows}"]
    return "\n\n".join(filter(None, parts))


def updated(text: str) -> str:
    """``text`` with what stands between each pair of markers made anew."""
    ignored = textwrap.fill(", ".join(f"`{name}`" for name in sorted(IGNORED_PARAMETERS)) + ".", 110)
    for name, content in (("parameters", tables()), ("ignored", ignored)):
        begin, end = f"<!-- {name}: written by make reference -->", f"<!-- end of {name} -->"
        text = f"{text[: text.index(begin)]}{begin}\n\n{content}\n\n{text[text.index(end) :]}"
    return text


if __name__ == "__main__":
    old = PAGE.read_text(encoding="utf-8")
    if "--check" not in sys.argv:
        PAGE.write_text(updated(old), encoding="utf-8")
    elif updated(old) != old:
        sys.exit("docs/reference.md is out of date: run 'make reference'")

"""The Python examples of the README and the docs run, and print what their comments say."""

import re
from pathlib import Path

import pytest

import moment_localizer

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = {
    f"{page.name}-{number}": code
    for page in (*ROOT.glob("README.md"), ROOT / "docs/library.md", ROOT / "docs/python.md")
    for number, code in enumerate(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, capsys):
    exec(compile(EXAMPLES[name], name, "exec"), {})
    printed = capsys.readouterr().out.splitlines()
    assert printed
    assert printed == re.findall(r"print\(.*\)  # (.*)", EXAMPLES[name])


def test_the_python_reference_names_every_export():
    named = set(re.findall(r"`(\w+)[`(]", (ROOT / "docs/python.md").read_text("utf-8")))
    assert sorted(set(moment_localizer.__all__) - named) == []

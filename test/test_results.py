import importlib
from pathlib import Path

import pytest

from test.results import page
from test.results.__main__ import main

TEXT = "# R\n\n<!-- one -->\nold\n<!-- end -->\n\nBy hand.\n\n<!-- two -->\n<!-- end -->\n"


def test_each_section_of_the_page_has_its_module_and_each_module_its_section():
    names = page.sections(page.PAGE.read_text("utf-8"))
    modules = {path.stem for path in Path(page.__file__).parent.glob("[a-z]*.py")} - {"page"}
    assert sorted(names) == sorted(modules)
    assert all(callable(importlib.import_module(f"test.results.{name}").figures) for name in names)


def test_new_figures_replace_those_of_their_section_alone():
    figures = page.table(["Log", "m"], [[r"a\1", 0.5]])
    text = page.with_figures(TEXT, "one", figures)
    assert text == TEXT.replace("old\n", "\n| Log | m |\n|---|--:|\n| a\\1 | 0.5 |\n\n")
    assert page.with_figures(text, "one", figures) == text
    assert page.sections(text) == ["one", "two"]


def test_an_unknown_section_is_named(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["speed!"])
    assert "no section 'speed!': choose from" in capsys.readouterr().err

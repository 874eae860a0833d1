"""A program written against a release keeps working: the surface may grow, and may not change."""

import json
from pathlib import Path

import pytest

from test.release import surface
from test.ros.conftest import own_domain, robot  # noqa: F401

PINS = {
    file.parent.name: json.loads(file.read_text()) for file in Path(__file__).parent.glob("*/surface.json")
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=sorted(PINS))
def released(request):
    return PINS[request.param]


def takes_every_old_call(old, new):
    """Old parameters keep their place, kind and default, and no new one is required."""
    old_places, new_places = ([each for each in entry if each[1] in POSITIONAL] for entry in (old, new))
    added = [each for each in new if each not in old]
    return (
        all(each in new for each in old)
        and new_places[: len(old_places)] == old_places
        and all(len(each) == 3 or each[1].startswith("VAR_") for each in added)
    )


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, True),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, b=2: 0, False),
        (lambda z, b=1: 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, *, b=1: 0, False),
    ],
)
def test_what_counts_as_a_break_of_a_signature(new, kept):
    assert takes_every_old_call(surface.signature(lambda a, b=1: 0), surface.signature(new)) == kept


def test_python_names(released):
    present = surface.python_names()
    for name, old in released["python_names"].items():
        new = present[name]
        assert takes_every_old_call(old.get("signature", []), new.get("signature", [])), name
        assert new.get("fields") == old.get("fields"), f"programs unpack {name}"
        assert old.get("members", {}).items() <= new.get("members", {}).items(), name
        for key in ("attributes", "bases"):
            assert set(old.get(key, ())) <= set(new.get(key, ())), name


def test_programs_commands_and_flags(released):
    assert set(released["programs"]) <= set(surface.programs())
    present = surface.commands()
    for command, flags in released["commands"].items():
        for flag, new in present[command].items():
            assert flag in flags or not new["required"], (command, flag)
        for flag, old in flags.items():
            new = present[command][flag]
            widened = (old["nargs"], new["nargs"]) == (None, "+") and not flag.startswith("-")
            assert new["nargs"] == old["nargs"] or widened, (command, flag)
            assert new["required"] <= old["required"], (command, flag)
            if (command, flag) == ("bench", "--only"):  # A new part only adds keys to the figures.
                assert set(old["default"]) <= set(new["default"])
            else:
                assert new["default"] == old["default"], (command, flag)
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), (command, flag)


@pytest.mark.parametrize("group", ["localizer", "sensor"])
def test_every_value_of_a_setting_is_still_taken(released, group):
    present = surface.settings()
    assert set(released["settings"]["ignored"]) <= {*present["ignored"], *present["localizer"]}
    for name, old in released["settings"][group].items():
        new = present[group][name]
        assert (type(new["default"]), new["default"]) == (type(old["default"]), old["default"]), name
        assert new["low"] is None or new["low"] <= old["low"], name
        assert new["high"] is None or new["high"] >= old["high"], name
        assert not new["choices"] or set() < set(old["choices"]) <= set(new["choices"]), name
        assert new["live"] >= old["live"], name


def test_messages_keep_their_fields(released):
    present = surface.messages()
    assert {name: present.get(name) for name in released["messages"]} == released["messages"]


def test_launch_arguments(released):
    present = surface.launch_arguments()
    for file, old in released["launch_arguments"].items():
        assert old.items() <= present[file].items(), file
        assert [name for name, default in present[file].items() if default is None and name not in old] == []


def test_topics_and_services(released, robot):  # noqa: F811
    present = surface.graph(robot)
    for role, old in released["graph"].items():
        assert {name: present[role].get(name) for name in old} == old

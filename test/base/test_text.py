import pytest

from moment_localizer.base.errors import InputError
from moment_localizer.base.text import printable, printable_name


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("\x1b]0;a\x07", r"\x1b]0;a\x07"),
        ("a\rb\x9b\x7f", r"a\rb\x9b\x7f"),
        ("\u202ea", r"\u202ea"),
        ("Tür 門",) * 2,
    ],
)
def test_what_a_terminal_obeys_is_spelt_out(text, shown):
    assert printable(text) == printable_name(text) == str(InputError(text)) == printable(shown) == shown


def test_only_a_name_is_kept_to_one_line():
    assert (printable("a\n\tb"), printable_name("a\n\tb")) == ("a\n\tb", r"a\n\tb")

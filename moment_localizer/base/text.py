"""Text from files, messages and arguments, made safe to show."""

import re

_CONTROLS = r"\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069"
_IN_TEXT, _IN_NAME = re.compile(f"[{_CONTROLS}]"), re.compile(rf"[\t\n{_CONTROLS}]")


def printable(text: str) -> str:
    """``text`` with what a terminal would obey spelt out, as in ``\\x1b``. Tabs and line feeds stay."""
    return _IN_TEXT.sub(_spelt_out, text)


def printable_name(name: str) -> str:
    """As `printable`, and on one line."""
    return name if name.isprintable() else _IN_NAME.sub(_spelt_out, name)


def _spelt_out(match: re.Match[str]) -> str:
    return match[0].encode("unicode_escape").decode()

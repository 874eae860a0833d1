"""Substitutions such as ``$(env SITE)`` in a parameter file.

``launch`` drops the backslashes of any text that it is given, so it is given only the substitutions.
"""

import re
from collections.abc import Callable

_START = re.compile(r"(\\?)\$\((?=[A-Za-z])")
_TOKEN = re.compile(r"""\\.|\$\(|[)'"]""")


def substitute(text: str, evaluate: Callable[[str], str]) -> str:
    """Replace each outermost substitution by its value. A backslash before one leaves it as text."""
    parts, done = [], 0
    while found := _START.search(text, done):
        end = found.end() if found[1] else _end(text, found.start())
        parts += [text[done : found.start()], "$(" if found[1] else evaluate(text[found.start() : end])]
        done = end
    return "".join([*parts, text[done:]])


def undoubled(pattern: str) -> str:
    """A regular expression that was written for ``launch``, with every backslash twice, as it was meant."""
    return pattern if "\\" in pattern.replace("\\\\", "") else pattern.replace("\\\\", "\\")


def _end(text: str, start: int) -> int:
    """Where the substitution at ``start`` ends, or its line if it never does."""
    closers: list[str] = []
    for token in _TOKEN.finditer(text, start):
        if token[0] == "$(":
            closers.append(")")
        elif token[0] == closers[-1]:
            closers.pop()
        elif token[0] in ("'", '"') and closers[-1] == ")":
            closers.append(token[0])
        if not closers:
            return token.end()
    return start + len(text[start:].partition("\n")[0])

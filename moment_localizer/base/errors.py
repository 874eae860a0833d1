"""The project's exception family. Every message names the cause and a remedy."""

from moment_localizer.base.text import printable


class MomentLocalizerError(Exception):
    """Base of all errors that a user can act on."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(MomentLocalizerError, ValueError):
    """A file, message or argument cannot be used."""


class SettingError(InputError):
    """A setting is unknown, of the wrong type or out of range."""


class ModelError(MomentLocalizerError, ValueError):
    """A filter cannot take this model or measurement. The filter is left as it was."""

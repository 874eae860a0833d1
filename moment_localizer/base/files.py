"""Output that is whole or absent, and that never replaces an input."""

import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from moment_localizer.base.errors import InputError

PathLike = str | os.PathLike[str]

# A byte-order mark overrules these. The last takes any bytes, so nothing is ever left to a statistical guess.
_ENCODINGS = ["utf-8", "windows-1252", "latin-1"]


@contextlib.contextmanager
def _staging(folder: Path, target: Path) -> Iterator[Path]:
    """A hidden scratch folder inside ``folder``. A failure to write is reported as one about ``target``."""
    created = [place for place in (folder, *folder.parents) if not os.path.lexists(place)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as scratch:
            yield Path(scratch)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror or error}): choose another place, or make room"
        ) from error
    finally:
        with contextlib.suppress(OSError):  # Only folders that stayed empty go.
            for place in created:
                place.rmdir()


def _move(source: Path, target: Path, scratch: Path) -> None:
    if (
        source.is_dir() and target.is_dir() and not target.is_symlink()
    ):  # A rename cannot replace a folder that holds files.
        target.rename(Path(tempfile.mkdtemp(dir=scratch), target.name))
    source.replace(target)


@contextlib.contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A path at which to create a file or folder, which replaces ``path`` if the block succeeds."""
    target = Path(os.path.abspath(path))
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise InputError(f"{path}: is a device or a pipe, which would be replaced: name a file")
    with _staging(target.parent, Path(path)) as scratch:
        yield scratch / target.name
        _move(scratch / target.name, target, scratch)


@contextlib.contextmanager
def atomic_files(folder: PathLike, obsolete: Iterable[str] = ()) -> Iterator[Path]:
    """A folder in which to write files that belong together. They move to ``folder`` if the block succeeds.

    Other files in ``folder`` stay, but for those named in ``obsolete``.
    """
    target = Path(folder)
    with _staging(target, target) as scratch:
        (scratch / "new").mkdir()
        yield scratch / "new"
        written = sorted((scratch / "new").iterdir())
        for entry in written:
            if (target / entry.name).is_dir() and not entry.is_dir():
                raise InputError(f"{target / entry.name}: is a folder, not a file: move it, or change --out")
        for name in set(obsolete) - {entry.name for entry in written}:
            if (target / name).is_dir():
                shutil.rmtree(target / name)
            else:
                (target / name).unlink(missing_ok=True)
        for entry in written:
            _move(entry, target / entry.name, scratch)


def write_text(path: PathLike, text: str) -> None:
    """Write a UTF-8 file in one step, creating its folder if need be."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def refuse_overwrite(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Raise `InputError` if an output is an input or a folder that holds one, through links too."""
    sources = [Path(source).resolve() for source in inputs if os.path.exists(source)]
    for output in filter(os.path.exists, outputs):
        for source in sources:
            if any(os.path.samefile(output, place) for place in (source, *source.parents)):
                raise InputError(f"{output}: writing here would replace the input {source}: change --out")


def read_text(path: PathLike, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with every line ending made ``\\n``."""
    data = _read_bytes(path, max_bytes)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        from bs4.dammit import UnicodeDammit  # Importing it would delay every node's start.

        text = UnicodeDammit(data, user_encodings=_ENCODINGS).unicode_markup or ""
    if "\0" in text:
        raise InputError(
            f"{path} line {text.count(chr(10), 0, text.index(chr(0))) + 1}: not text: "
            "save the file as UTF-8 text (from a spreadsheet, as CSV)"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _read_bytes(path: PathLike, max_bytes: int) -> bytes:
    """Block by block, since a pipe has no size, and a read of ``max_bytes`` would reserve them all."""
    data = io.BytesIO()
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            while size <= max_bytes and data.write(file.read(1 << 16)):
                size = data.tell()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file: check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}): give a readable file") from None
    if size > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB: split or thin it")
    return data.getvalue()

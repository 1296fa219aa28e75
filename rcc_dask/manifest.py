"""Which files of a folder rcc-dask wrote. It replaces or deletes no other."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rcc_dask.errors import InputError
from rcc_dask.files import NO_FILE, read_json, replacing, write_json

RESULTS, EXPORTS = ".rcc-dask.json", ".rcc-dask-exports.json"
_VERSION_KEY, _VERSION = "rcc_dask_manifest_version", 1


def require_free(path: Path, is_ours: Callable[[Path], bool], option: str = "--out") -> None:
    """Refuse to write at `path` if that would harm a file that is not ours."""
    if os.path.lexists(path):
        obstacle = None if path.is_file() and not path.is_symlink() and is_ours(path) else path
    else:
        nearest = next(folder for folder in path.parents if os.path.lexists(folder))
        obstacle = None if nearest.is_dir() else nearest
    if obstacle:
        raise InputError(
            f"{obstacle} is in the way: rcc-dask did not write it, or it has been edited since. "
            f"It is unchanged. Move or delete it, or choose another {option}."
        )


class Manifest:
    """A hidden file that gives the size of each file that we wrote in its folder.

    Sizes are compared, since a checksum would mean reading every result before every run. So a file
    of another size counts as edited, and is left alone. One with flipped bits is still ours.
    """

    def __init__(
        self,
        folder: Path,
        is_recorded_elsewhere: Callable[[Path], bool] = lambda path: False,
        *,
        name: str = RESULTS,
        option: str = "--out",
    ) -> None:
        """`is_recorded_elsewhere` recognises our files from before the folder had a manifest."""
        self.folder, self._path, self._option = folder, folder / name, option
        self._is_recorded_elsewhere = is_recorded_elsewhere
        self._sizes: dict[str, list[int]] = {}
        self._is_readable = False
        with suppress(*NO_FILE, ValueError):
            content = read_json(self._path)
            if isinstance(content, dict) and content.get(_VERSION_KEY) == _VERSION:
                self._sizes, self._is_readable = content.get("files", {}), True

    def owns(self, name: str) -> bool:
        path = self.folder / name
        if path.is_symlink() or not path.is_file():
            return False
        return path.stat().st_size in self._sizes.get(name, []) or self._is_recorded_elsewhere(path)

    def adopt(self, names: Iterable[str]) -> "Manifest":
        """List those that are recorded elsewhere too, from the next time that it is saved."""
        for name in filter(self.owns, names):
            self._sizes.setdefault(name, [(self.folder / name).stat().st_size])
        return self

    def require_free(self, names: Iterable[str]) -> None:
        require_free(self._path, lambda path: self._is_readable, self._option)
        for name in names:
            require_free(self.folder / name, self._owns_path, self._option)

    @contextmanager
    def writing(self, names: Iterable[str]) -> Iterator[dict[str, BinaryIO]]:
        """Open files that take their final names only once all are complete, and recorded."""
        names = list(names)
        self.require_free(names)
        with ExitStack() as pending:
            streams = {name: pending.enter_context(replacing(self.folder / name)) for name in names}
            yield streams
            self.require_free(names)  # writing may have taken long
            for name, stream in streams.items():
                stream.flush()
                # The old size stays, for a kill before the renaming or a rollback by Snakemake.
                old = [(self.folder / name).stat().st_size] if self.owns(name) else []
                self._sizes[name] = [stream.tell(), *old]
            self._save()

    def write(self, name: str, content: bytes) -> None:
        with self.writing([name]) as streams:
            streams[name].write(content)

    def remove(self, names: Iterable[str]) -> None:
        """Delete those that are ours, and any folder that this leaves empty."""
        removed = [name for name in names if self.owns(name)]
        for name in removed:
            (self.folder / name).unlink()
            self._sizes.pop(name, None)
        if removed and self._is_readable:
            self._save()
        for name in removed:
            remove_empty_folders((self.folder / name).parent, up_to=self.folder.parent)

    def _owns_path(self, path: Path) -> bool:
        return self.owns(path.relative_to(self.folder).as_posix())

    def _save(self) -> None:
        if self._sizes:
            write_json(self._path, {_VERSION_KEY: _VERSION, "files": self._sizes})
        else:
            self._path.unlink(missing_ok=True)
        self._is_readable = bool(self._sizes)


def remove_empty_folders(folder: Path, *, up_to: Path) -> None:
    with suppress(OSError):  # it holds something
        while folder != up_to:
            folder.rmdir()
            folder = folder.parent

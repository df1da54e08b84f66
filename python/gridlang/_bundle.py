"""A model with every file that it reads, so that it runs the same later, and on another machine."""

import json
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import pandas as pd

from ._inputs import Model, Network, PathLike, network_file, quoted, table_text, written
from ._program import ModelWarning, run

# The folder, beside the model, for what was given as an object.
GIVEN = "from_python"
STRING = re.compile(rb'"((?:[^"\\\n]|\\.)*)"')


@dataclass(frozen=True)
class Bundle:
    # By path under one root.
    files: Mapping[PurePosixPath, bytes]
    model: PurePosixPath
    # Any path in these two is relative to the model's folder.
    network: str | None
    params: tuple[str, ...]

    @property
    def arguments(self) -> list[str]:
        name = f"./{self.model.name}" if self.model.name.startswith("-") else self.model.name
        network = [] if self.network is None else [f"--network={self.network}"]
        return [name, *network, *(f"--set={param}" for param in self.params)]

    @contextmanager
    def unpacked(self) -> Iterator[tuple[Path, Path]]:
        """Gives the model's folder, and an empty one for outputs."""
        with TemporaryDirectory(prefix="gridlang-") as root, TemporaryDirectory(prefix="gridlang-") as scratch:
            for name, content in self.files.items():
                path = Path(root, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            yield Path(root, self.model.parent), Path(scratch)


class Packer:
    """Checks a model where it lies, so that messages name the user's own files, and then packs it."""

    def __init__(
        self, model: Model | PathLike, network: Network | None, tables: Mapping[str, pd.DataFrame] | None
    ) -> None:
        if isinstance(model, str) and "\n" in model:
            raise TypeError("this is the text of a model and no path; pass it as gridlang.Model(text)")
        self.text = model.text if isinstance(model, Model) else None
        self.path = "model.grid" if isinstance(model, Model) else os.fspath(model)
        self.tables = {name: f"table_{position}.csv" for position, name in enumerate(tables or {}, 1)}
        self.given = {self.tables[name]: table_text(frame) for name, frame in (tables or {}).items()}
        self.network: str | None = None
        self.given_network: str | None = None
        if isinstance(network, str | os.PathLike):
            self.network = os.fspath(network)
        elif network is not None:
            self.given_network, text = network_file(network)
            self.given[self.given_network] = text
        self.warned: set[str] = set()
        # The bundles of a sweep share each file's bytes.
        self.known: dict[bytes, bytes] = {}

    def pack(self, params: Mapping[str, object]) -> Bundle:
        settings = [f"{name}={written(value)}" for name, value in params.items()]
        read, model = self._check(settings), Path(os.path.abspath(self.path))
        while self.text is not None and model in read:
            model = model.with_stem(model.stem + "_")
        contents = {path: path.read_bytes() for path in read}
        contents[model] = model.read_bytes() if self.text is None else self.text.encode()
        for path in [path for path in contents if path.suffix == ".grid" or path == model]:
            contents[path] = _made_relative(contents[path], path.parent, read)
        contents |= {model.parent / GIVEN / name: text.encode() for name, text in self.given.items()}
        settings = [_made_relative(setting.encode(), model.parent, read).decode() for setting in settings]
        settings += [f"{param}={quoted(f'{GIVEN}/{name}')}" for param, name in self.tables.items()]
        network = f"{GIVEN}/{self.given_network}" if self.given_network else self.network
        if self.network is not None and (path := Path(os.path.abspath(self.network))) in read:
            network = _relative(path, model.parent)
        shared = len(os.path.commonprefix([_parts(path.parent) for path in contents]))
        files = {
            PurePosixPath(*_parts(path)[shared:]): self.known.setdefault(own, own) for path, own in contents.items()
        }
        return Bundle(files, PurePosixPath(*_parts(model)[shared:]), network, tuple(settings))

    def _check(self, settings: list[str]) -> set[Path]:
        """Raises the model's errors, gives each of its warnings once, and tells the user's files that it reads."""
        with TemporaryDirectory(prefix="gridlang-") as folder:
            for name, text in self.given.items():
                Path(folder, name).write_bytes(text.encode())
            tables = [f"{param}={written(Path(folder, name))}" for param, name in self.tables.items()]
            network = os.path.join(folder, self.given_network) if self.given_network else self.network
            flags = [f"--set={setting}" for setting in settings + tables]
            flags += [] if network is None else [f"--network={network}"]
            model = self.path if self.text is None else "-"
            checked = json.loads(run(["check", "--json", *flags, "--", model], text=self.text or ""))
        for found in checked["diagnostics"]:
            place = f"{found['file'].removeprefix(folder + os.sep)}:{found['line']}"
            message = f"{place}: {found['message']}" + (f"; {found['hint']}" if found["hint"] else "")
            if message not in self.warned:
                self.warned.add(message)
                warnings.warn(message, ModelWarning, stacklevel=4)
        paths = (Path(os.path.abspath(file)) for file in checked["files"])
        return {path for path in paths if path.is_file()}


def _parts(path: Path) -> tuple[str, ...]:
    """With a drive as a folder."""
    return (re.sub(r"\W", "", path.drive) or "root", *path.parts[1:])


def _relative(path: Path, folder: Path) -> str:
    shared = len(os.path.commonprefix([_parts(path.parent), _parts(folder)]))
    return "/".join(("..",) * (len(_parts(folder)) - shared) + _parts(path)[shared:])


def _made_relative(text: bytes, folder: Path, read: set[Path]) -> bytes:
    """Points each string that leads to a packed file at its copy, however far round it went."""

    def repointed(string: re.Match[bytes]) -> bytes:
        named = re.sub(r'\\([\\"])', r"\1", string[1].decode(errors="replace"))
        path = Path(os.path.abspath(folder / named))
        is_indirect = os.path.isabs(named) or ".." in Path(named).parts
        return quoted(_relative(path, folder)).encode() if is_indirect and path in read else string[0]

    return STRING.sub(repointed, text)

"""Finds the `grid` program and runs it, with an argument list and never through a shell."""

import os
import subprocess
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from importlib import metadata
from pathlib import Path
from typing import TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")

NAME = "grid.exe" if os.name == "nt" else "grid"
# The exit statuses of a faulty model or file, and of wrong usage.
REFUSED = (1, 2)
NO_PLAN = 3


class ModelError(ValueError):
    """The command refused a model, a file or an argument. The text is its message."""


class ModelWarning(UserWarning):
    """The command warned of something in a model or in its network."""


def program() -> str:
    """The program that `GRID` names, and else the one that came in the wheel."""
    if named := os.environ.get("GRID"):
        # It is run from other folders.
        return os.path.abspath(named) if os.path.dirname(named) else named
    try:
        recorded = [str(file.locate()) for file in metadata.files("gridlang") or [] if file.name == NAME]
    except metadata.PackageNotFoundError:
        recorded = []
    # `pip install --target` moves the program after it has recorded its place.
    for path in [*recorded, str(Path(__file__).parents[1] / "bin" / NAME)]:
        if os.path.isfile(path):
            return os.path.abspath(path)
    raise FileNotFoundError(
        "the `grid` program is missing: install gridlang's wheel, or set GRID to the program's path"
    )


def run(arguments: Sequence[str], folder: Path | None = None, text: str = "", *, needs_plan: bool = False) -> str:
    """Gives the standard output. `text` is the standard input. An interrupt ends the program."""
    ran = subprocess.run(
        [program(), *arguments], cwd=folder, input=text.encode(), capture_output=True, check=False, env=_environment()
    )
    message = ran.stderr.decode(errors="replace").strip()
    if ran.returncode in REFUSED or (needs_plan and ran.returncode == NO_PLAN):
        raise ModelError(message)
    if ran.returncode not in (0, NO_PLAN):
        raise RuntimeError(f"`grid {arguments[0]}` ended with status {ran.returncode}\n{message}".strip())
    return ran.stdout.decode()


def _environment() -> dict[str, str]:
    # Jupyter asks every program for colour, which has no place in an exception.
    return {**os.environ, "NO_COLOR": "1"}


def run_each(work: Callable[[Task], Answer], tasks: Iterable[Task], executor: Executor | None) -> list[Answer]:
    """The answers in the tasks' order. An error or an interrupt cancels the tasks that have not started."""
    if executor is None:
        return [work(task) for task in tasks]
    futures = []
    try:
        for task in tasks:
            futures.append(executor.submit(work, task))
        return [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise

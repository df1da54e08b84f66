"""A report, as a file and in a notebook."""

import html
import os
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path

from ._inputs import PathLike


class HasReport(ABC):
    @abstractmethod
    def _draw(self) -> bytes: ...

    @cached_property
    def _page(self) -> bytes:
        return self._draw()

    def report(self, path: PathLike) -> None:
        """Writes a self-contained page with the tables and the plots."""
        write_whole(path, self._page)

    def _repr_html_(self) -> str:
        # A frame keeps the page's style and script apart from the notebook's.
        return (
            f'<iframe title="Report" srcdoc="{html.escape(self._page.decode())}" sandbox="allow-scripts allow-downloads" '
            'style="width: 100%; height: 80vh; min-height: 480px; border: 0"></iframe>'
        )


def write_whole(path: PathLike, content: bytes) -> None:
    """Leaves the file as it was if the writing fails."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)

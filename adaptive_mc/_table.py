"""Tables that print well, in a terminal and in a notebook, with users' names as plain text."""

import html
import importlib
from typing import Any

from ._pickling import PublicName

# A longer label would crowd out the plot.
_LONGEST_LABEL = 45


class Table(dict):
    """A dict of equally long columns, the first of which names the rows.

    ``table["mean"]`` is a column, and ``table.row("mu")`` a dict.
    """

    def __reduce__(self) -> tuple:
        return PublicName(Table), (dict(self),)

    def row(self, name: Any) -> dict[str, Any]:
        """The entries beside one name."""
        names = list(next(iter(self.values())))
        if name not in names:
            raise KeyError(f"{name!r:.80} is not one of {names!r:.200}.")
        return {key: column[names.index(name)] for key, column in self.items()}

    def to_frame(self) -> Any:
        """As a pandas DataFrame, indexed by the names."""
        return optional("pandas").DataFrame(dict(self)).set_index(next(iter(self)))

    def _cells(self) -> list[list[str]]:
        rows = [list(self), *zip(*self.values(), strict=True)]
        return [
            [f"{v:.6g}" if isinstance(v, float) else printable(str(v)) for v in r] for r in rows
        ]

    def __repr__(self) -> str:
        rows = self._cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])])
            for name, *figures in rows
        )

    def _repr_html_(self) -> str:
        lines = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for k, row in enumerate(self._cells())
            for tag in ["td" if k else "th"]
        ]
        # These classes keep notebooks from reading dollar signs as mathematics.
        head = '<table class="tex2jax_ignore mathjax_ignore">'
        return head + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def printable(text: str) -> str:
    """A name cannot break a table or steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def plain(text: Any) -> str:
    """A user's text as a label: one short line, with no dollar signs read as mathematics."""
    line = "".join(c if c.isprintable() else " " for c in str(text))
    if len(line) > _LONGEST_LABEL:
        line = f"{line[: _LONGEST_LABEL // 2]}...{line[-_LONGEST_LABEL // 2 + 3 :]}"
    return line.replace("$", r"\$")


def optional(name: str) -> Any:
    """Import a library of the extra ``bayes``."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This needs {name}: install it, or this package's extra 'bayes'."
        ) from error

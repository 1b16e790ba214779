"""The style of all figures, and saving them reproducibly."""

import io
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from semihpc.atomic import atomic_path

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a name is a $
}


def styled() -> AbstractContextManager:
    return matplotlib.rc_context(STYLE)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def save(figure: Figure, path: Path, dpi: int = 110) -> bytes:
    content = io.BytesIO()
    undated = {"CreationDate": None} if path.suffix == ".pdf" else {}
    figure.savefig(content, format=path.suffix[1:], dpi=dpi, metadata=undated)
    with atomic_path(path) as draft:
        draft.write_bytes(content.getvalue())
    return content.getvalue()

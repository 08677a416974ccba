"""The look of every picture."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl

_STYLE = {
    "font.family": "serif",
    "font.size": 11,
    "axes.titlesize": 11,
    "mathtext.fontset": "dejavuserif",
    "text.usetex": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 4),
    "legend.frameon": False,
    "legend.fontsize": 10,
    "lines.linewidth": 1.3,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield

"""On the path under the `blank_figures` fixture: the workflow lays no ink on its figures."""

import os
import sys


def savefig(figure, target, **options):
    if isinstance(target, os.PathLike):
        with open(target, "wb") as file:
            file.write(b"blank")
    else:
        target.write(b"blank")


if any(word.endswith(("draw_figure.py", "odtr.report.page")) for word in sys.orig_argv):
    from matplotlib.figure import Figure

    Figure.savefig = savefig

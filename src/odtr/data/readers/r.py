"""R's .rds and .rda files."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import rdata

from odtr.analysis.model import FileOptions
from odtr.data.readers.choice import choose_table
from odtr.data.sheet import Sheet, from_frame


def read_frames(path: Path) -> dict[str, pd.DataFrame]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rdata remarks on each R class it reads as a plain one
        single = path.suffix.lower() == ".rds"
        objects = {path.stem: rdata.read_rds(path)} if single else rdata.read_rda(path)
    return {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}


def read(path: Path, wanted: Sequence[str] | None, options: FileOptions) -> Sheet:
    frames = read_frames(path)
    headers = {name: list(map(str, frame.columns)) for name, frame in frames.items()}
    return from_frame(frames[choose_table(headers, wanted, options.table, path)], str(path), wanted)

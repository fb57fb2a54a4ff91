"""Data sets that some problems need. They are not part of the project, so users fetch them."""

import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np
from sklearn.preprocessing import scale

_POSTERIORDB = "posteriordb (Magnusson et al.; github.com/stan-dev/posteriordb)"
#: What each file holds, and where that is published. A CSV file has one header line.
PUBLISHED = {
    "pima.csv": "the 768 rows of Pima Indians Diabetes, with the 0/1 label last "
    "(NIDDK; donated to the UCI repository by V. Sigillito, 1990)",
    "rats.csv": "the weights of 30 rats, a row of five each "
    "(Gelfand, Hills, Racine-Poon and Smith, 1990; the BUGS example 'Rats')",
    "eprv3_1.csv": "day, velocity and error of data set 1 of the EPRV3 evidence challenge "
    "(Nelson et al., 2020; MIT licence)",
    "lynx.json": "the 114 yearly lynx trappings as 'y' (Elton and Nicholson, 1942; R's 'lynx')",
    "diamonds_sufficient.json": f"'diamonds' of {_POSTERIORDB}, with centred columns, "
    "reduced to N, ybar, XtX, Xty and yty",
} | {
    f"{name}.json": f"the data set of that name in {_POSTERIORDB}"
    for name in ("kilpisjarvi_mod", "hmm_example", "hudson_lynx_hare", "gp_pois_regr", "radon_mn")
}

T = TypeVar("T")


class MissingData(Exception):
    """A data file is not in the folder given. The message says where it is published."""


def find(folder: Path | None, name: str) -> Path:
    """Return the file of that name in `folder` or below it."""
    path = None if folder is None else min(Path(folder).rglob(name), default=None)
    if path is None:
        lack = "Give --data a folder with" if folder is None else f"{folder} has no"
        raise MissingData(f"{lack} {name}: {PUBLISHED[name]}.")
    return path


def read_table(folder: Path | None, name: str) -> np.ndarray:
    return np.loadtxt(find(folder, name), delimiter=",", skiprows=1)


def read_arrays(folder: Path | None, name: str) -> dict[str, np.ndarray]:
    content = json.loads(find(folder, f"{name}.json").read_text())
    return {key: np.array(value) for key, value in content.items()}


def pima_768(folder: Path | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the standardised features and the labels."""
    table = read_table(folder, "pima.csv")
    return scale(table[:, :-1]), table[:, -1]


def available(
    makers: Mapping[str, Callable[[Path | None], T]], folder: Path | None
) -> dict[str, T]:
    """Make the problems whose data are in `folder`, and print a note on each of the others."""
    made = {}
    for name, make in makers.items():
        try:
            made[name] = make(folder)
        except MissingData as error:
            print(f"Skipping {name}. {error}", file=sys.stderr)
    return made

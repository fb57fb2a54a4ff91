"""Random runs: one integer decides the problem, the budget and one to three disguises."""

import functools
import hashlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import catalogue
from ..known import Known
from . import calling, coordinates, inputs, outputs
from .case import LARGEST_BUDGET, Case

Change = Callable[[Case, np.random.Generator], Case | None]


def _as_it_is(case: Case, rng: np.random.Generator) -> Case:
    return case


class Disguise(NamedTuple):
    #: Its docstring says which problems it applies to. For others it returns None.
    apply: Change
    #: If it loses no information, this makes the plain problem that it should do as well as.
    plain: Change | None = None
    #: How often it is tried first. Those that apply to every problem would crowd out the rest.
    weight: float = 1.0


#: In the order in which they are applied. Each keeps the truth after any that come before it.
DISGUISES = {
    "switch": Disguise(inputs.switch),
    "complement": Disguise(outputs.complement),
    "noise": Disguise(outputs.noise, weight=0.6),
    "rounded": Disguise(outputs.rounded),
    "clipped": Disguise(outputs.clipped),
    "float32": Disguise(outputs.single_precision),
    "floor": Disguise(outputs.floor, outputs.forbidden, 2.0),
    "far_nan": Disguise(outputs.far_nan),
    "cyclic_shift": Disguise(inputs.cyclic_shift),
    "idle": Disguise(inputs.idle, weight=0.5),
    "start": Disguise(coordinates.start, weight=2.0),
    "linear_map": Disguise(coordinates.linear_map, coordinates.whole_space, 2.0),
    "rescaled": Disguise(coordinates.rescaled, _as_it_is),
    "correlated": Disguise(coordinates.correlated, _as_it_is),
    "constant": Disguise(inputs.constant, _as_it_is, 0.6),
    "new_style": Disguise(inputs.new_style, _as_it_is),
    "named": Disguise(inputs.named, _as_it_is, 0.5),
    "one_point": Disguise(calling.one_point, _as_it_is, 0.5),
    "tolerance": Disguise(calling.tolerance, weight=1.5),
    "clone": Disguise(calling.cloned, _as_it_is, 0.5),
    "pickle": Disguise(calling.pickled, _as_it_is, 0.3),
    "resumed": Disguise(calling.resumed, weight=0.4),
}
#: How often each family is drawn. Small sets of slow problems are rarer.
WEIGHTS = dict.fromkeys([*catalogue.SETS, *catalogue.FAMILIES], 1.0) | {
    "awkward": 1.5,
    "rare_events": 1.5,
    "unfittable": 0.5,
    "logistic": 0.5,
    "divergent": 0.5,
    "latent_models": 0.1,
}
_SMALLEST_BUDGET = 200
# The log of the budget goes as a uniform to this power, which makes the large ones rarer.
_BUDGET_SKEW = 1.3
# Families and problems that take 5 microseconds a point or more, and the budget that they get.
_SLOW = {"logistic", "latent_models", "eprv3", "hmm", "lotka", "rats65", "radon"}
_SLOW_BUDGET = 10_000
_BOUNDED = {"genz", "gentle", "bands"}


class Recipe(NamedTuple):
    seed: int
    family: str
    name: str
    disguises: tuple[str, ...]
    case: Case

    def __str__(self) -> str:
        case = self.case
        return (
            f"{self.family}/{self.name}, {case.kind.__name__} in {case.dim}, "
            f"budget {case.budget:,}: {'; '.join(case.notes)}"
        )


def _key(seed: int, name: str) -> int:
    """Choices go by name, so that a new or a missing entry leaves most seeds' runs as they were."""
    return int.from_bytes(hashlib.blake2b(f"{seed} {name}".encode(), digest_size=6).digest())


def _rng(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng(_key(seed, purpose))


def _shuffled(seed: int, weights: dict[str, float]) -> list[str]:
    """Order names by a race of exponential clocks, which favours the heavy ones."""
    return sorted(weights, key=lambda name: -np.log((_key(seed, name) + 1) / 2**48) / weights[name])


def family_of(seed: int) -> str:
    return _shuffled(seed, WEIGHTS)[0]


@functools.cache
def _problems(family: str, data: Path | None) -> dict[str, Known]:
    return catalogue.SETS[family].load(data)


def _plain(seed: int, data: Path | None) -> Recipe | None:
    family = family_of(seed)
    if family in catalogue.FAMILIES:
        name, known = str(seed), catalogue.member(family, seed)
    elif problems := _problems(family, data):
        name = min(problems, key=lambda name: _key(seed, f"{family}/{name}"))
        known = problems[name]
    else:
        return None
    largest = _SLOW_BUDGET if {family, name} & _SLOW else LARGEST_BUDGET
    position = _rng(seed, "budget").random() ** _BUDGET_SKEW
    budget = round(_SMALLEST_BUDGET * (largest / _SMALLEST_BUDGET) ** position)
    case = Case.of(known, budget=budget, largest_budget=largest, is_bounded=family in _BOUNDED)
    return Recipe(seed, family, name, (), case)


def compose(case: Case, names: Collection[str], seed: int) -> Case | None:
    """Apply the named disguises in their order. Return None if one does not apply."""
    with np.errstate(all="ignore"):
        for name in filter(names.__contains__, DISGUISES):
            if (case := DISGUISES[name].apply(case, _rng(seed, f"apply {name}"))) is None:
                return None
    return case


def draw(seed: int, data: Path | None = None) -> Recipe | None:
    """Return the run of this seed, or None if its family lacks its data or a package."""
    if (plain := _plain(seed, data)) is None:
        return None
    count, names, case = _rng(seed, "count").integers(1, 4), [], plain.case
    for name in _shuffled(seed, {name: entry.weight for name, entry in DISGUISES.items()}):
        if (composed := compose(plain.case, [*names, name], seed)) is not None:
            names, case = [*names, name], composed
        if len(names) == count:
            break
    return plain._replace(disguises=tuple(filter(names.__contains__, DISGUISES)), case=case)


def draw_pair(seed: int, name: str, data: Path | None = None) -> tuple[Recipe, Recipe] | None:
    """Return this seed's problem without and with one disguise that loses no information."""
    plain = _plain(seed, data)
    if plain is None or np.isinf(plain.case.value):
        return None
    if (disguised := compose(plain.case, [name], seed)) is None:
        return None
    twin = DISGUISES[name].plain(plain.case, _rng(seed, f"apply {name}"))
    return plain._replace(case=twin), plain._replace(disguises=(name,), case=disguised)

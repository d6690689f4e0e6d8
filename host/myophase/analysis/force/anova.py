"""Whether errors differ between models, muscles or angles."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from myophase.analysis.force.curves import MODELS
from myophase.arrays import Floats
from myophase.errors import InputError


@dataclass(frozen=True)
class ErrorAnova:
    """The test of one factor. F and p are NaN, with a warning, where the trials cannot tell."""

    means: dict[Hashable, float]
    """Each level's mean over the people who were tested."""
    people: int
    within_people: bool
    f: float
    degrees: tuple[float, float]
    p_value: float
    warnings: tuple[str, ...]


def error_anova(
    errors: ArrayLike, levels: Sequence[Hashable], people: Sequence[Hashable]
) -> ErrorAnova:
    """Test whether the mean error differs between levels, with the person as the unit.

    Trials of one person and level are averaged. Where people have several levels this is a
    repeated-measures ANOVA of those who have all, with the Greenhouse–Geisser correction; where
    each has one, a one-way ANOVA.
    """
    values = np.asarray(errors, dtype=np.float64)
    if not values.shape == (len(levels),) == (len(people),):
        raise InputError("give one level and one person for each error.")
    cells: dict[tuple[Hashable, Hashable], list[float]] = {}
    for value, level, person in zip(values, levels, people, strict=True):
        if np.isfinite(value):
            cells.setdefault((person, level), []).append(value)
    if not cells:
        raise InputError("there are no errors to compare.")
    rows, columns = (list(dict.fromkeys(keys)) for keys in zip(*cells, strict=True))
    table = np.array([[np.mean(cells.get((p, c), np.nan)) for c in columns] for p in rows])
    known = np.isfinite(table)
    within = bool(known.sum(axis=1).max() > 1)
    warnings = []
    f, degrees = np.nan, (np.nan, np.nan)
    if within and (whole := known.all(axis=1)).sum() >= 2:
        if not whole.all():
            warnings.append(
                f"{(~whole).sum()} of {whole.size} people lack a level and are left out."
            )
        table = table[whole]
        f, degrees = _repeated_measures(table)
    elif not within and 2 <= len(columns) < len(rows):
        groups = [column[np.isfinite(column)] for column in table.T]
        if any(np.ptp(group) > 0 for group in groups):
            f, degrees = stats.f_oneway(*groups)[0], (len(columns) - 1, len(rows) - len(columns))
    if np.isnan(f):
        warnings.append("no test is possible: it takes two levels, and people who differ in each.")
    means = dict(zip(columns, np.nanmean(table, axis=0).tolist(), strict=True))
    p_value = float(stats.f.sf(f, *degrees))
    return ErrorAnova(means, len(table), within, float(f), degrees, p_value, tuple(warnings))


def factor_tests(trials: Sequence[Mapping[str, Any]]) -> dict[str, ErrorAnova]:
    """Test the models, and with the chosen model's error each label that varies between trials."""
    tests = {
        "model": error_anova(
            [trial[model] for trial in trials for model in MODELS],
            MODELS * len(trials),
            [trial["person"] for trial in trials for _ in MODELS],
        )
    }
    for factor in ("muscle", "angle"):
        named = [trial for trial in trials if trial[factor] != ""]
        if len({trial[factor] for trial in named}) > 1:
            columns = ([trial[key] for trial in named] for key in ("rmse_mvc", factor, "person"))
            tests[factor] = error_anova(*columns)
    return tests


def _repeated_measures(table: Floats) -> tuple[float, tuple[float, float]]:
    people = len(table)
    centred = table - table.mean(axis=1, keepdims=True)
    covariance = np.cov(centred, rowvar=False)
    spread = float(np.trace(covariance))
    if spread <= 1e-20 * np.mean(table**2):
        return np.nan, (np.nan, np.nan)
    degrees = spread**2 / float(np.sum(covariance**2))
    return people * np.sum(centred.mean(axis=0) ** 2) / spread, (degrees, degrees * (people - 1))

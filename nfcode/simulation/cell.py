"""One cell of an experiment: a design, the estimators to run on its panels, and their seeds."""

import copy
import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from nfcode._types import Array
from nfcode.counting.ahn_horenstein import automatic_kmax
from nfcode.counting.registry import Method
from nfcode.errors import InputError
from nfcode.factors import kernels
from nfcode.factors.preprocess import full_rank, preprocessed
from nfcode.factors.spectrum import Spectrum, smaller_gram


class Design(Protocol):
    def draw(self, seed: np.random.Generator, /) -> Any: ...


@dataclass(frozen=True)
class Count:
    """A registered method with its settings. A kmax of "auto" needs a method of the spectrum."""

    method: Method
    kmax: int | str = 8
    preprocess: str = "none"

    def largest(self, T: int, N: int) -> int:
        """The largest kmax that this count may use on a T x N panel."""
        kmax = max(min(T, N) // 10, 1) if isinstance(self.kmax, str) else self.kmax
        most = self.method.largest_kmax(T, N, full_rank(T, N, self.preprocess))
        if kmax > most:
            raise InputError(
                f"{self.method.name} can use kmax={max(most, 0)} at most with T={T} and N={N}, "
                f"not {kmax}."
            )
        return kmax


# A function takes a draw, and returns a number or a mapping from names to numbers.
Estimator = Count | Callable[[Any], Any]
# By label, an array with one entry a replication: a structured one for a mapping.
Outcomes = dict[str, Array]


@dataclass(frozen=True)
class Cell:
    design: Design
    estimators: Mapping[str, Estimator]

    def run(self, seed: int, replications: Iterable[int]) -> Outcomes:
        """Run the estimators. Those that read only the spectrum run once, on all of them."""
        counts = {k: e for k, e in self.estimators.items() if isinstance(e, Count)}
        spectral = {k: count for k, count in counts.items() if count.method.measure is None}
        reducers = {count.preprocess: _Spectra() for count in spectral.values()}
        answers: dict[str, list[Any]] = {k: [] for k in self.estimators if k not in spectral}
        name = int.from_bytes(hashlib.sha256(describe(self.design).encode()).digest()[:8])
        draw = None
        for replication in replications:
            draw = _Draw(self.design, (seed, name, replication))
            for preprocess, spectra in reducers.items():
                spectra.add(*draw.gram(preprocess))
            for label, answer in self._one_by_one(draw, answers):
                answers[label].append(answer)
        if draw is None:
            return {}
        outcomes = {label: _stacked(label, values) for label, values in answers.items()}
        for preprocess, spectra in reducers.items():
            outcomes |= spectra.counts(
                {label: c for label, c in spectral.items() if c.preprocess == preprocess}
            )
        return outcomes

    def _one_by_one(self, draw: "_Draw", labels: Iterable[str]) -> Iterator[tuple[str, Any]]:
        # Counts that differ only in kmax or in how they choose share their costly stage.
        sharing: dict[tuple[Any, str], dict[str, Count]] = {}
        for label in labels:
            estimator = self.estimators[label]
            if isinstance(estimator, Count):
                stage = estimator.method.measure, estimator.preprocess
                sharing.setdefault(stage, {})[label] = estimator
            else:
                yield label, estimator(draw.copy())
        for (measure, preprocess), counts in sharing.items():
            panel = preprocessed(draw.panel, preprocess)
            kmax = max(count.largest(*panel.shape) for count in counts.values())
            evidence = measure(panel, kmax, draw.generator(stream=1))
            for label, count in counts.items():
                yield label, count.method.choose(evidence, count.kmax).count


def describe(design: Design) -> str:
    """The design's class and the fields that differ from their defaults. This seeds its draws."""
    fields: Any = dataclasses.fields(design) if dataclasses.is_dataclass(design) else ()
    settings = []
    for field in fields:
        value = getattr(design, field.name)
        # A function's own repr holds its address, which changes from run to run.
        text = getattr(value, "__name__", None) or repr(value)
        if text != repr(field.default):
            settings.append(f"{field.name}={text}")
    return f"{type(design).__name__}({', '.join(settings)})"


@dataclass
class _Draw:
    """One replication's data, drawn when first needed."""

    design: Design
    entropy: tuple[int, int, int]

    def generator(self, stream: int = 0) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(stream,)))

    @cached_property
    def data(self) -> Any:
        return self.design.draw(self.generator())

    def copy(self) -> Any:
        """The data, for a user's function that might change them."""
        return self.data.copy() if isinstance(self.data, np.ndarray) else copy.deepcopy(self.data)

    @cached_property
    def panel(self) -> Array:
        panel = np.asarray(self.data)
        if panel.ndim != 2 or panel.dtype.kind not in "fiu" or not np.isfinite(panel.sum()):
            raise InputError(
                f"{describe(self.design)} did not draw a complete T x N array of numbers. "
                "For panels with gaps, pass a function that calls count_factors as the estimator."
            )
        return panel.astype(float, copy=False)

    def gram(self, preprocess: str) -> tuple[Array, int, int]:
        design: Any = self.design
        if hasattr(design, "_draw_equivalent"):
            stand_in = design._draw_equivalent(self.generator(), preprocess)
            if stand_in is not None:
                return smaller_gram(stand_in), design.T, design.N
        T, N = self.panel.shape
        return smaller_gram(preprocessed(self.panel, preprocess)), T, N


class _Spectra:
    """Collects Gram matrices in tridiagonal form, and counts on all of them at once."""

    def __init__(self) -> None:
        self.forms: list[Array] = []
        self.sizes: set[tuple[int, int]] = set()

    def add(self, gram: Array, T: int, N: int) -> None:
        self.forms.append(kernels.tridiagonal_forms(gram[None]))
        self.sizes.add((T, N))

    def counts(self, counts: Mapping[str, Count]) -> Outcomes:
        if len(self.sizes) > 1:
            raise InputError(f"A design must draw panels of one size, not {sorted(self.sizes)}.")
        [(T, N)] = self.sizes
        k = max(count.largest(T, N) + count.method.spare for count in counts.values())
        forms = np.concatenate(self.forms) / (N * T)
        values, totals = kernels.bisect(forms, k), forms[:, 0].sum(axis=1)
        if not np.all(values[:, -1] > 1e-13 * totals):
            raise InputError(f"The design drew a panel of rank under {k}. Give it some noise.")
        spectrum = Spectrum(values, np.maximum(totals - values.sum(axis=1), 0), T, N)
        return {label: _count_all(count, spectrum) for label, count in counts.items()}


def _count_all(count: Count, spectrum: Spectrum) -> Array:
    if not isinstance(count.kmax, str):
        return np.asarray(count.method.choose(spectrum, count.kmax).count)
    kmaxes = automatic_kmax(spectrum)
    answers = np.zeros_like(kmaxes)
    for kmax in np.unique(kmaxes):
        answers = np.where(kmaxes == kmax, count.method.choose(spectrum, kmax).count, answers)
    return answers


def _stacked(label: str, answers: list[Any]) -> Array:
    try:
        if hasattr(answers[0], "keys"):
            names = list(answers[0].keys())
            if names and all(list(answer.keys()) == names for answer in answers):
                rows = [tuple(float(answer[name]) for name in names) for answer in answers]
                return np.array(rows, dtype=[(str(name), float) for name in names])
        elif (stacked := np.array(answers)).ndim == 1 and stacked.dtype.kind in "biuf":
            return stacked
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        f"Estimator {label!r} must return a number, or a mapping from the same names to numbers "
        f"each time. It began with {answers[0]!r:.80}."
    )

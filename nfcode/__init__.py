"""How many factors drive a large panel, and what follows for regression?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nfcode.counting.count import count_factors, count_random_halves
from nfcode.counting.result import FactorCount
from nfcode.data import datasets
from nfcode.data.transforms import apply_transform_codes, prices_to_returns, screen_outliers
from nfcode.errors import InputError, StoreWarning
from nfcode.factors import limits
from nfcode.factors.components import PrincipalComponents, principal_components

if TYPE_CHECKING:
    from nfcode import designs
    from nfcode.replication.reproduce import reproduce
    from nfcode.replication.results import reference_results
    from nfcode.simulation.simulate import simulate
    from nfcode.simulation.store import read_store

__version__ = "0.1.0"

__all__ = [
    "FactorCount",
    "InputError",
    "PrincipalComponents",
    "StoreWarning",
    "apply_transform_codes",
    "count_factors",
    "count_random_halves",
    "datasets",
    "designs",
    "limits",
    "prices_to_returns",
    "principal_components",
    "read_store",
    "reference_results",
    "reproduce",
    "screen_outliers",
    "simulate",
]

# These load numba, which would double the time that importing nfcode takes.
_ON_FIRST_USE = {
    "read_store": "nfcode.simulation.store",
    "reference_results": "nfcode.replication.results",
    "reproduce": "nfcode.replication.reproduce",
    "simulate": "nfcode.simulation.simulate",
}


def __getattr__(name: str) -> Any:
    if name == "designs":
        return import_module("nfcode.designs")
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    raise AttributeError(f"module 'nfcode' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

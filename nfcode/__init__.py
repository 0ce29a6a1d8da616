"""How many factors drive a large panel, and what follows for regression?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nfcode.counting.count import count_factors, count_random_halves
from nfcode.counting.result import FactorCount
from nfcode.data import datasets
from nfcode.data.transforms import apply_transform_codes, prices_to_returns, screen_outliers
from nfcode.errors import InputError
from nfcode.factors import limits
from nfcode.factors.components import PrincipalComponents, principal_components

if TYPE_CHECKING:
    from nfcode import designs

__version__ = "0.1.0"

__all__ = [
    "FactorCount",
    "InputError",
    "PrincipalComponents",
    "apply_transform_codes",
    "count_factors",
    "count_random_halves",
    "datasets",
    "designs",
    "limits",
    "prices_to_returns",
    "principal_components",
    "screen_outliers",
]


def __getattr__(name: str) -> Any:
    # The designs load numba, which would double the time that importing nfcode takes.
    if name == "designs":
        return import_module("nfcode.designs")
    raise AttributeError(f"module 'nfcode' has no attribute {name!r}")

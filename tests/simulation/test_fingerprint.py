import importlib
import sys
import threading

import pytest

import nfcode as nf
from nfcode.simulation.fingerprint import fingerprint

HEADER = """
import functools, numba, typing
import numpy as np
from dataclasses import dataclass
"""
# Each defines `thing`, whose answers change with the number put in for EDIT.
SOURCES = {
    "constant": "def thing(x): return x + EDIT",
    "default": "def thing(x, a=EDIT): return x + a",
    "global": "A = EDIT\ndef thing(x): return [A for _ in x]",
    "array": "A = np.zeros(9999)\nA[5000] = EDIT\ndef thing(x): return A @ x",
    "helper": "def helper(): return EDIT\ndef thing(x): return helper() or thing(x)",
    "closure": "thing = (lambda a: lambda x: x + a)(EDIT)",
    "partial": "thing = functools.partial(np.quantile, q=EDIT / 10)",
    "numba": "@numba.njit\ndef thing(x): return x + EDIT",
    "attribute": "class A: pass\nthing = A()\nthing.a = EDIT",
    "inherited": "class A:\n def draw(s): return EDIT\nclass B(A): pass\nthing = B()",
    "slots": "@dataclass(slots=True)\nclass A:\n a: int\n def draw(s): return EDIT\nthing = A(0)",
    "named tuple": "class A(typing.NamedTuple):\n a: int\n def draw(s): return EDIT\nthing = A(0)",
    "post init": "@dataclass\nclass A:\n def __post_init__(s): s.a = EDIT\nthing = A()",
    "func field": "@dataclass\nclass A:\n func: object\n a: int\nthing = A(lambda x: x, EDIT)",
}


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(HEADER + source, namespace)
    return fingerprint(namespace["thing"])


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_an_edit_is_noticed_and_a_rerun_is_not(source):
    first, again, edited = (defined(source.replace("EDIT", number)) for number in "112")
    assert first == again != edited


def test_comments_do_not_count():
    assert defined("def thing(x): return x") == defined("\n\ndef thing(x):\n # A\n return x")


def test_an_edit_deep_in_a_users_package_is_noticed(tmp_path, monkeypatch):
    (tmp_path / "my_study").mkdir()
    (tmp_path / "my_study/__init__.py").touch()
    (tmp_path / "my_study/rules.py").write_text("def rule(x): return 1")
    monkeypatch.syspath_prepend(tmp_path)
    source = "import my_study.rules\ndef thing(x): return my_study.rules.rule(x)"
    before = defined(source)
    (tmp_path / "my_study/rules.py").write_text("def rule(x): return 22")
    importlib.reload(sys.modules["my_study.rules"])
    assert defined(source) != before


def test_what_cannot_be_digested_is_refused():
    with pytest.raises(nf.InputError, match="without a store"):
        fingerprint(threading.Lock())

"""What compiling costs: a formula's first call with no cached kernels, and with them."""

import os
import tempfile
from functools import partial

from benchmarks.harness import Contender, Workload

TERMS = {"right": "put", "spot": 100, "strike": 95, "time": 0.5, "rate": 0.03}
FORMULAS = {
    "black_scholes": {"volatility": 0.2},
    "implied_volatility": {"price": 3.1},
    "american": {"volatility": 0.2},
}


def call(name):
    from backtester import pricing

    found = getattr(pricing, name)(**TERMS, **FORMULAS[name])
    return round(getattr(found, "value", found), 6)


def prepare(scratch):
    os.environ["NUMBA_CACHE_DIR"] = str(scratch / "kernels")
    for name in FORMULAS:
        call(name)


def first_call(name, is_cached, watch):
    cache = watch.scratch / "kernels" if is_cached else tempfile.mkdtemp(dir=watch.scratch)
    os.environ["NUMBA_CACHE_DIR"] = str(cache)
    import backtester.pricing  # noqa: F401

    with watch:
        answer = call(name)
    return {"count": 1, "answer": answer}


WORKLOAD = Workload(
    "A formula's first call, with the import of numba",
    "Calls",
    [
        Contender(f"{name}, {label}", partial(first_call, name, is_cached))
        for name in FORMULAS
        for label, is_cached in (("compiling", False), ("cached", True))
    ],
    prepare=prepare,
)

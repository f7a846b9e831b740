"""Independent prices that are too slow to compute in every run of the suite.

They are stored in tests/data/slow_references.json, and none comes from greedyq's pricing.
After a change to the seeded cases or to a reference method, compute them again with

    python tests/slow_references.py [NAME...]

where a name is a key of `SOURCES`. All of them together take a few minutes.
"""

import json
import sys
from pathlib import Path

import basket_sweep
import exercise_sweep
import naive
import numpy as np
import quantlib_baskets

from greedyq import pricing

PATH = Path(__file__).parent / "data" / "slow_references.json"


def stored(name):
    """Return the stored values of one of the `SOURCES`, with an entry for each case."""
    return json.loads(PATH.read_text())[name]["values"]


def random_baskets():
    """For quantlib_baskets.random_case(0 to 199): ChoiBasketEngine at two settings (null where it
    gives up), then naive.basket_price and its standard error if those two disagree."""
    for seed in range(200):
        case = quantlib_baskets.random_case(seed)
        coarse = quantlib_baskets.choi_price(case, fineness=20, nodes=2**12)
        fine = quantlib_baskets.choi_price(case, fineness=60, nodes=2**15)
        yield {
            "quantlib": [None if np.isnan(price) else price for price in (coarse, fine)],
            "simulated": None if abs(coarse - fine) < 1e-3 else naive.basket_price(case),
        }


def hard_basket_cases():
    """Return the option, model and maturity of each basket in `hard_baskets`, by group."""
    groups = {}
    for name, least, most in ("few assets", 2, 10), ("many assets", 11, 30):
        rng = np.random.default_rng(most)
        groups[name] = [basket_sweep.draw(rng, least, most) for _ in range(8)]
    model = pricing.BlackScholes([100] * 50, np.linspace(0.15, 0.5, 50), corr=-0.02)
    return groups | {"small factors": [(pricing.Basket([0.02] * 50, 104), model, 1.0)]}


def hard_baskets():
    """For hard_basket_cases(): basket_sweep.simulated on 8 x 2^17 points, with standard error."""
    for group, cases in hard_basket_cases().items():
        for case in cases:
            yield {"group": group, "simulated": basket_sweep.simulated(*case, size=2**17)}


def exercise_cases():
    """Return three contracts of each kind in the sweep, but for the slow local volatilities."""
    cases = map(exercise_sweep.draw, range(3 * len(exercise_sweep.KINDS)))
    return [case for case in cases if case.kind != "local"]


def early_exercise():
    """For exercise_cases(): naive_differences.option, or naive_quadrature.bermudan."""
    for case in exercise_cases():
        yield float(case.reference()["value"].value)


SOURCES = {compute.__name__: compute for compute in (random_baskets, hard_baskets, early_exercise)}


def main(names):
    contents = json.loads(PATH.read_text()) if PATH.exists() else {}
    for name in names or SOURCES:
        source = " ".join(SOURCES[name].__doc__.split())
        contents[name] = {"source": source, "values": list(SOURCES[name]())}
    blocks = [
        f'"{name}": {{"source": {json.dumps(entry["source"])}, "values": [\n'
        + ",\n".join(json.dumps(value) for value in entry["values"])
        + "\n]}"
        for name, entry in contents.items()
    ]
    PATH.write_text("{\n" + ",\n".join(blocks) + "\n}\n")  # a line for each case


if __name__ == "__main__":
    main(sys.argv[1:])

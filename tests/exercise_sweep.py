"""Check ``converged``, ``error`` and the Greeks on seeded contracts with independent prices.

    python tests/exercise_sweep.py                     runs every case
    python tests/exercise_sweep.py dividends swings    runs two families
    python tests/exercise_sweep.py 412                 runs one case, and shows all of its figures
    python tests/exercise_sweep.py --part 1/2          runs every other case, and 2/2 the rest
    python tests/exercise_sweep.py --store [FAMILY]    computes the stored references again

The cases are in exercise_families/. The references of seed 0 are read from a file, and those of
other seeds are computed as the sweep goes. A result counts as wrong only if it misses by more than
its allowance plus the reference's own accuracy.
"""

import argparse
import json
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from exercise_families import FAMILIES, PLACES, draw
from exercise_families.flat import KINDS
from exercise_peers import one_asset, quantlib_process
from naive_markets import Estimate

import greedyq as gq

__all__ = ["FAMILIES", "KINDS", "draw", "one_asset", "quantlib_process", "stored"]

PATH = Path(__file__).parent / "data" / "exercise_sweep.jsonl"
DIGITS = 11  # of a stored value
GREEKS = ("delta", "gamma", "vega", "rho", "theta")
EVERY_GREEK = 11  # one case in so many has a vega, a rho and a theta; no family's cycle divides it
MOST_FALSE, MOST_GIVEN_UP, MOST_GREEKS_BEYOND = 0.001, 0.02, 0.01


def computed(index, seed=0):
    """Return the reference of a case, computed now."""
    return draw(index, seed).reference(every_greek=index % EVERY_GREEK == 0)


def _as_stored(value, accuracy):
    """Return a reference whose accuracy includes the rounding of its digits in the file."""
    return Estimate(value, accuracy + 5 * 10.0**-DIGITS * np.abs(value))


def stored():
    """Return the stored references by index. A line holds an index, then [values, accuracies]."""
    lines = map(json.loads, PATH.read_text().splitlines()) if PATH.exists() else []
    return {
        index: {name: _as_stored(*map(np.array, pair)) for name, pair in reference.items()}
        for index, reference in lines
    }


def _rounded(numbers, digits):
    """Return a number or an array as nested lists, with so many significant digits."""
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(numbers).tolist()


def store(indices):
    """Compute the references of these cases, and write them to the file among the others."""
    references = {index: entry for index, entry in stored().items() if index < len(PLACES)}
    for index in indices:
        began = time.perf_counter()
        references[index] = computed(index)
        share = np.max(references[index]["value"].accuracy) / draw(index).atol
        print(f"{label(index)}: good to {share:.1e} atol, {time.perf_counter() - began:.2f} s")
    with PATH.open("w") as file:
        for index, reference in sorted(references.items()):
            entry = {
                name: [_rounded(v, DIGITS), _rounded(a, 2)] for name, (v, a) in reference.items()
            }
            print(json.dumps([index, entry], separators=(",", ":")), file=file)


def label(index, seed=0):
    """Return the index, the family and the kind of a case, for the start of a line."""
    return f"{index} {PLACES[index][0].name} ({draw(index, seed).kind})"


def compared(result, name, estimate):
    """Return a result's figure, its error, its miss and the reference's accuracy, as vectors."""
    found = np.ravel(getattr(result, name))
    error = np.ravel(getattr(result, "error" if name == "value" else f"{name}_error"))
    truth, accuracy = np.ravel(estimate.value), np.ravel(estimate.accuracy)
    if found.size == 1:  # of a contract with several columns, the first is the one that is held
        truth, accuracy = truth[:1], accuracy[:1]
    return found, np.broadcast_to(error, found.shape), np.abs(found - truth), accuracy


def check(case, reference, counts, seconds):
    """Run a case, and add to the counts and times. Yield (is bad, words) for each figure."""
    began = time.perf_counter()
    result = case.run()
    seconds.append(time.perf_counter() - began)
    counts["converged"] += bool(np.all(result.converged))
    if not np.all(result.converged):
        yield True, "gave up"
    for name, estimate in reference.items():
        found, error, miss, accuracy = compared(result, name, estimate)
        is_beyond = not np.all(miss <= error + accuracy)
        counts.update({name: 1, f"{name} beyond": int(is_beyond)})
        i = np.argmax((miss - accuracy) / (error + 1e-300))
        words = f"{name} {found[i]:.8g} off by {miss[i]:.1e}, error {error[i]:.1e}"
        words += f", reference to {accuracy[i]:.0e}"
        if name != "value":
            yield is_beyond, words
        elif np.all(result.converged) and not np.all(miss <= case.atol + accuracy):
            counts["false"] += 1
            yield True, f"FALSELY CONVERGED: {words}"
        else:
            yield is_beyond or not np.all(result.converged), words


def run(index, seed, reference, is_verbose):
    """Run a case and print what is wrong with it. Return its counts, and its time in a list."""
    case, counts, seconds, notes = draw(index, seed), Counter(cases=1), [], []
    counts["weak"] = int(np.max(reference["value"].accuracy) > case.atol / 10)
    try:
        for is_bad, words in check(case, reference, counts, seconds):
            notes += [words] * (is_bad or is_verbose)
    except Exception as error:
        counts["raised"] += 1
        notes.append(traceback.format_exc() if is_verbose else f"raised {error!r}")
    if notes:
        head = f"{label(index, seed)}, atol {case.atol:.1e}:"
        print(head, ("\n  " if is_verbose else "; ").join(notes), flush=True)
    if is_verbose:
        print(f"  {case.function} in {case.market}\n  when: {case.when}")
    return counts, seconds


def report(tally, seconds):
    """Print a row for each family. Under a Greek are the cases beyond its error, and all cases."""
    columns = "cases", "converged", "false", "value beyond", "raised"
    heads = [f"{head:>{len(head) + 2}}" for head in columns] + [f"{g:>9}" for g in GREEKS]
    print(f"{'family':17}{''.join(heads)}   median    worst")
    for name in sorted(tally, key=lambda name: name == "all"):
        counts, times = tally[name], np.array(seconds[name] or [np.nan]) * 1e3
        cells = [f"{counts[head]:{len(head) + 2}}" for head in columns]
        cells += [f"{counts[g + ' beyond']}/{counts[g]}".rjust(9) for g in GREEKS]
        print(f"{name:17}{''.join(cells)}{np.median(times):6.0f} ms{times.max():6.0f} ms")
    if tally["all"]["weak"]:
        print(f"{tally['all']['weak']} references are not good to a tenth of their atol.")


def fails(counts):
    """Return whether the counts break a limit. A case that raises an exception always does."""
    beyond, checked = (sum(counts[greek + end] for greek in GREEKS) for end in (" beyond", ""))
    return (
        counts["raised"] > 0
        or counts["false"] > MOST_FALSE * counts["cases"]
        or counts["cases"] - counts["converged"] > MOST_GIVEN_UP * counts["cases"]
        or beyond > MOST_GREEKS_BEYOND * checked
    )


def parse(arguments):
    """Return the options of a command line, and the indices that it selects."""
    names = [family.name for family in FAMILIES]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help=f"indices, or any of {', '.join(names)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--part", default="1/1", help="K/N takes every Nth case, from the Kth")
    parser.add_argument("--values", action="store_true", help="leave the Greeks unread")
    parser.add_argument("--store", action="store_true", help="store references, and run nothing")
    options = parser.parse_args(arguments)
    if unknown := set(options.cases) - {*names, *map(str, range(len(PLACES)))}:
        parser.error(f"no family or index is called {', '.join(sorted(unknown))}")
    if options.store and options.seed:
        parser.error("only the references of seed 0 are stored")
    wanted, (part, parts) = set(options.cases or names), map(int, options.part.split("/"))
    if not 1 <= part <= parts:
        parser.error("--part K/N needs K from 1 to N")
    indices = [i for i, (family, _) in enumerate(PLACES) if {family.name, str(i)} & wanted]
    return options, indices[part - 1 :: parts]


def main(arguments):
    options, indices = parse(arguments)
    if options.store:
        return store(indices)
    warnings.simplefilter("ignore", gq.AccuracyWarning)  # giving up is counted instead
    references = {} if options.seed else stored()
    tally, seconds = defaultdict(Counter), defaultdict(list)
    for index in indices:
        reference = references.get(index) or computed(index, options.seed)
        reference = {"value": reference["value"]} if options.values else reference
        counts, times = run(index, options.seed, reference, str(index) in options.cases)
        for name in (PLACES[index][0].name, "all"):
            tally[name].update(counts)
            seconds[name] += times
    report(tally, seconds)
    return int(fails(tally["all"]))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Every study's `theory()` at random valid parameters: it must give an answer or a reason.

    python benchmarks/random_theory.py [STUDY]... [--cases N] [--seed N] [--limit SECONDS]

A case fails on an exception, a warning, a quantity that is not finite, or more CPU time than the
limit without showing progress. It is printed as a call that repeats it. A long case that does show
progress is stopped at the limit. That and a refusal, which the command line would show as a plain
message, are printed too but do not fail. The exit status is 1 if any case failed.
"""

import argparse
import contextlib
import io
import math
import signal
import sys
import time
import traceback
import warnings
from typing import Literal, get_args, get_origin

import numpy as np

from burstwave import BurstwaveError, InputError, studies

LARGEST = 1e9  # Stands for a bound that a parameter does not have.


class TooSlow(BaseException):
    """Not an Exception, so that no solver takes it for its own failure."""


def bounds_of(field):
    """The least and the greatest valid value."""
    low, high = -LARGEST, LARGEST
    for rule in field.metadata:
        low, high = getattr(rule, "ge", low), getattr(rule, "le", high)
        low = rule.gt + 1e-9 if hasattr(rule, "gt") else low
        high = rule.lt - 1e-9 if hasattr(rule, "lt") else high
    return low, high


def random_number(default, unit, bounds, random):
    """Near the default, far from it, anywhere in the range, or on a bound."""
    low, high = bounds
    how = random.choice(["near", "far", "anywhere", "bound"], p=[0.35, 0.3, 0.2, 0.15])
    if how == "bound":
        return random.choice([low, high, max(low, 0)])
    if unit == "mV" and low < 0:
        reach = {"near": 5, "far": 30, "anywhere": 200}[how]
        value = (default or -50) + random.uniform(-reach, reach)
    elif how == "anywhere":
        least = low if low > 0 else 1e-9 * min(high, 1e3)
        value = math.exp(random.uniform(math.log(least), math.log(high)))
        value *= random.choice([-1, 1]) if low < 0 else 1
    else:
        value = (default or 1) * 10 ** (random.uniform(-1, 1) * (0.4 if how == "near" else 2))
    return np.clip(float(f"{value:.3g}"), low, high)


def random_value(row, field, populations, random):
    kinds = (field.annotation, *get_args(field.annotation))
    if get_origin(field.annotation) is Literal:
        return str(random.choice(get_args(field.annotation)))
    if bool in kinds:
        return bool(random.integers(2))
    if get_origin(field.annotation) is not tuple and (float in kinds or int in kinds):
        value = random_number(row.value, row.unit, bounds_of(field), random)
        return float(value) if float in kinds else round(value)
    if isinstance(row.value, str):
        return str(random.choice(["exponential", "square", "gaussian"]))
    if row.name == "weights":
        shape = (populations, populations)
        weights = random.normal(size=shape) * 10 ** random.uniform(-2, 2)
        return (weights * (random.random(shape) < 0.7)).round(3).tolist()
    low, high = {"mV": (-90, -40), "Hz": (0, 300), "": (0, 1)}.get(row.unit, (-5, 10))
    return random.uniform(low, high, populations).round(2).tolist()


def random_changes(kind, random):
    """Valid values for one, a few or many of a study's parameters."""
    rows = kind().describe()
    while True:
        count = min(random.choice([1, 2, 3, 5, 8, 13]), len(rows))
        chosen = [rows[index] for index in random.choice(len(rows), count, replace=False)]
        populations = random.integers(1, 9) if any(r.name == "weights" for r in chosen) else 2
        changes = {
            row.name: random_value(row, kind.model_fields[row.name], populations, random)
            for row in chosen
        }
        try:
            kind(**changes)
        except InputError:
            continue
        return changes


def outcome_of(study, limit):
    """Whether theory answered, refused, was stopped or failed, and what there is to add."""
    shown = io.StringIO()
    try:
        signal.setitimer(signal.ITIMER_PROF, limit)
        with (
            warnings.catch_warnings(record=True, action="always") as caught,
            contextlib.redirect_stderr(shown),
        ):
            study.theory()  # Quantities refuses NaN and infinity.
    except BurstwaveError as error:
        return "refused", str(error)
    except (Exception, TooSlow) as error:
        if isinstance(error, TooSlow) and shown.getvalue():
            return "stopped", shown.getvalue().splitlines()[-1]
        frames = traceback.extract_tb(error.__traceback__)
        own = [f"{f.name}:{f.lineno}" for f in frames[1:] if "site-packages" not in f.filename]
        return "failed", f"{error!r} in {' > '.join(own[-6:])}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    if caught:
        return "failed", f"{caught[0].message} at {caught[0].filename}:{caught[0].lineno}"
    return "answered", ""


def try_study(name, cases, seed, limit):
    """Print what is not a plain answer, and a summary. Returns the number of failures."""
    kind, results = studies.find(name), []
    for case in range(cases):
        changes = random_changes(kind, np.random.default_rng([seed, case, *name.encode()]))
        call = f"{kind.__name__}({', '.join(f'{k}={v!r}' for k, v in changes.items())})"
        started = time.process_time()
        outcome, detail = outcome_of(kind(**changes), limit)
        results.append((time.process_time() - started, call, outcome))
        if detail:
            print(f"  {outcome}: {call}\n    {detail}", flush=True)
    seconds, calls, outcomes = zip(*sorted(results), strict=True)
    print(
        f"{name}: {cases} cases in {sum(seconds):.0f} s, {outcomes.count('failed')} failed, "
        f"{outcomes.count('refused')} refused, {outcomes.count('stopped')} stopped; "
        f"slowest {seconds[-1]:.1f} s, {calls[-1]}",
        flush=True,
    )
    return outcomes.count("failed")


def interrupt(*_):
    raise TooSlow


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="by default, all")
    parser.add_argument("--cases", type=int, default=30, help="for each study")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--limit", type=float, default=20.0, help="CPU seconds for one case")
    given = parser.parse_args()
    if given.cases < 1 or given.seed < 0 or not given.limit > 0:
        parser.error("--cases and --limit must be positive, and --seed not negative")
    signal.signal(signal.SIGPROF, interrupt)
    failures = [
        try_study(name, given.cases, given.seed, given.limit)
        for name in given.studies or studies.names()
    ]
    sys.exit(any(failures))

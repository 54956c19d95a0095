"""Damage sample files at random, and read them at random. Anything but a number or a refusal is a fault.

python -m benchmarks.fuzz_readers [--minutes 10] [--parsers text documents measured warm find]
"""

import argparse
import contextlib
import json
import random
import re
import time
import traceback

import yaml
from pydantic import ValidationError

from evosift.evaluators.finding.search import find
from evosift.models.errors import InputError
from evosift.models.formats.results_csv import read_csv
from tests.support.reading import read
from tests.unit import test_curves, test_results_csv
from tests.unit.readers import test_kinds, test_layouts, test_sections, test_solvers, test_tables

PIECES = [
    *' \t\n\n,;|"()[]#%=:-+.eE01/\f°∠j<>&*{}',
    "   ",
    "\n\n",
    "PAGE 2",
    "***",
    "nan",
    "1e999",
    "²",
    "٣",
    "\0",
    "Total",
]
PIECES += ["NA", "-9999", "2031-03-01", "12:30", " MPa", "alter#", "&a ", "*a", "- ", "-----"]
DOCUMENTS = {"out.json": '{"a.b": {"c": 1}, "runs": [{"t": 0, "y": 1}, {"t": 2, "y": 3}], "v": [1, 2, 6]}'}
DOCUMENTS |= {name: (test_solvers.SAMPLES / name).read_text() for name in ("results.xml", "results.yml")}
PATHS = [
    "a.b.c",
    "runs.*.y",
    "runs.t=2.y",
    "v",
    "v.-1",
    "*",
    "*.*",
    "case.name=taxi.stress",
    "case.*.stress",
    "mass.value",
]
MEASURED = [
    "t,gain,s\n0,1.5,0.1\n1,NA,0.1\n2,-2.5,0.2\n",
    "Model;X\n\nZeit;gain [mV]\n01.03.2031 10:00;1,5\n02.03.2031 11:00:05;2,5\n",
    "X,A,gain,Start,\nSequence,Volt,Volt,-1e-06\n0,0.5,4.5,\n1,0.7,3.5,\n",
    "date                 gain\n3/1/2031 1:00 PM     1.5\n3/14/2031 2:00 AM    2.5\n",
]
WARM = [
    test_results_csv.CLEAN,
    "%id πάχος n m f state\n1 0.5 2 Al 3 COMPLETE\n2 1 3 1 4 PRUNED\n",
    'πάχος;n;m;f\n"0,5";2;Al;1\n',
]
SLOW_SECONDS = 5


def sample(rng):
    kind = rng.randrange(5)
    if kind < 2:
        return (rng.choice(test_sections.trials(rng.randrange(10**6))) if kind else test_layouts.trial(rng))[:2]
    text, reading, _ = rng.choice((test_solvers, test_tables, test_kinds)[kind - 2].CASES)
    return (test_solvers.SAMPLES / text).read_text("utf-8") if kind == 2 else text, yaml.safe_load(f"{{{reading}}}")


def damaged(rng, text):
    for _ in range(rng.choice([1, 2, 5, 20])):
        start = rng.randint(0, len(text))
        end = start + rng.choice([0, 1, 1, 5, 80])
        lines = text.splitlines(keepends=True) or [""]
        piece = rng.choice([rng.choice(PIECES), "", rng.choice(lines), text[start:end] * 2])
        if rng.random() < 0.005:
            piece = (rng.choice(PIECES) + rng.choice([*PIECES, ""])) * 5000
        text = text[:start] + piece + text[end:] if rng.random() < 0.97 else text[:start]
    return text


def varied(rng, text, reading):
    words = [word[:30] for word in re.findall(r"[\w.()]+", text)] or ["f"]
    choices = {
        "after": words,
        "occurrence": ["all", "first", "last", 2],
        "take": [None, *test_layouts.TAKES],
        "part": ["real", "magnitude", "phase", "dB"],
    }
    choices |= {
        "over": [*words, "rows"],
        "element": [1, 2],
        "unit": ["kPa", "s"],
        "totals": ["skip", "keep"],
        "last": [2],
    }
    if not {"key", "pattern", "line"} & set(reading):
        choices |= {"column": [1, 2, 3, 5, rng.choice(words), rng.choice(words)], "row": words}
    return reading | {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.1}


def text_trial(rng):
    text, reading = sample(rng)
    return read, (text := damaged(rng, text)), varied(rng, text, reading)


def document_trial(rng):
    name = rng.choice(list(DOCUMENTS))
    text = damaged(rng, DOCUMENTS[name])
    return read, text, varied(rng, text, {"key": rng.choice(PATHS)}), name


def measured_trial(rng):
    choices = {"column": ["gain", 2, 3], "over": [1, "t"], "missing": [[-9999], []], "deviation": ["s"], "after": ["X"]}
    keys = {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.2}
    text = damaged(rng, rng.choice(MEASURED) if rng.random() < 0.7 else sample(rng)[0])
    return lambda data, keys: test_curves.measured(data.encode(), **keys), text, keys


def warm_trial(rng):
    return lambda text: read_csv(text.encode(), test_results_csv.STUDY), damaged(rng, rng.choice(WARM))


def find_trial(rng):
    name = rng.choice(["out", "out", "out", *DOCUMENTS])
    text = damaged(rng, DOCUMENTS.get(name) or sample(rng)[0])
    return (
        lambda text, *rest: find(name, text.encode(), *rest),
        text,
        rng.choice([*re.findall(r"[-\d.]+", text), "7.25"]),
    )


TRIALS = {
    "text": text_trial,
    "documents": document_trial,
    "measured": measured_trial,
    "warm": warm_trial,
    "find": find_trial,
}


def fuzz(trial, rng, minutes):
    end, count, faults = time.monotonic() + 60 * minutes, 0, set()
    while time.monotonic() < end:
        parse, *given = trial(rng)
        started, fault = time.process_time(), None
        try:
            with contextlib.suppress(InputError, ValidationError):  # the second is for a reading whose keys clash
                parse(*given)
        except Exception:
            fault = traceback.format_exc(limit=-1)
        if not fault and time.process_time() - started > SLOW_SECONDS:
            fault = f"slow on {len(given[0])} characters"
        if fault and fault not in faults:
            faults.add(fault)
            print(json.dumps({"fault": fault, "given": given}), flush=True)
        count += 1
    return count, len(faults)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="for each parser")
    parser.add_argument("--parsers", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--seed", type=int, default=0)
    options, faulty = parser.parse_args(), False
    for name in options.parsers:
        count, faults = fuzz(TRIALS[name], random.Random(options.seed), options.minutes)
        print(f"{name}: {count:,} files, {faults} faults", flush=True)
        faulty |= bool(faults)
    raise SystemExit(faulty)


if __name__ == "__main__":
    main()

"""The time to read one output from files of up to 256 MiB. If it is linear, the seconds per MiB stay the same.

python -m benchmarks.reading [--sizes 4 32 256] [--kinds csv] [--against OTHER/.venv/bin/python]
"""

import argparse
import itertools
import random
import subprocess
import time

from evosift.evaluators.readers.files import ResultFile
from evosift.evaluators.readers.found import Found
from evosift.evaluators.readers.outputs import read_one
from evosift.models.evaluator import EvaluatorSpec


def numbers(rng, form, count):
    return [format(rng.uniform(-500, 500), form) for _ in range(count)]


def steps(rng):
    """Many tables of one title, as CalculiX writes them."""
    rows = "".join(f"{row // 8 + 1:10d}{row % 8 + 1:4d}{''.join(numbers(rng, '14.6E', 6))}\n" for row in range(400))
    for step in itertools.count(1):
        yield f"\n stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set ALL and time {step:.7E}\n\n{rows}"


def pages(rng):
    """One table over many pages, with two lines for each element, as Nastran writes it."""
    lines = ["".join(numbers(rng, "15.6E", 5)) for _ in range(50)]
    header = "       ID" + "".join(name.rjust(15) for name in ("FIBER", "NORMAL-X", "NORMAL-Y", "MAJOR", "VON MISES"))
    for page in itertools.count(1):
        rows = (f"0{25 * page + row:8d}{lines[row]}\n{'':9}{lines[row + 25]}\n" for row in range(25))
        yield f"1    PLATE        PAGE {page}\n\n          S T R E S S E S\n{header}\n{''.join(rows)}"


def csv(rng):
    """Numbers of every length, so that few lines have one shape."""
    yield "t,a,b,c,d,e\n"
    for step in itertools.count():
        yield ",".join([str(step / 4), *numbers(rng, f".{rng.randint(4, 12)}g", 5)]) + "\n"


def log(rng):
    for step in itertools.count():
        yield f"Time = {step}\nSolving for p, residual = {rng.random():.6e}, iterations 12\ndrag = {rng.random():.6f}\n"


def parts(rng):
    """Rows with labels, among which there may be totals."""
    yield "part          mass        cost\n"
    for part in itertools.count():
        yield f"P{part:<8}{''.join(numbers(rng, '12.4f', 2))}\n"


def wide(rng):
    """Dates and many columns, as EnergyPlus writes them."""
    yield ",".join(["date", *(f"zone {n}" for n in range(500))]) + "\n"
    for hour in itertools.count():
        yield ",".join([f" 01/01  {hour % 24:02}:00:00", *numbers(rng, ".6f", 500)]) + "\n"


KINDS = {
    "wide": (wide, {"column": "zone 300", "take": "max"}),
    "steps": (steps, {"after": "stresses", "column": "sxx", "take": "max-abs", "occurrence": "all"}),
    "pages": (pages, {"after": "S T R E S S E S", "column": "VON MISES", "take": "max"}),
    "node": (pages, {"after": "S T R E S S E S", "row": "30", "column": "VON MISES", "take": "max"}),
    "csv": (csv, {"column": "c", "take": "rms"}),
    "parts": (parts, {"column": "mass", "take": "sum"}),
    "log": (log, {"key": "drag", "take": "min"}),
    "titled": (log, {"after": "Time =", "key": "drag", "take": "min", "occurrence": "all"}),
}


def text_of(make, size):
    parts, length = [], 0
    for part in make(random.Random(1)):
        if (length := length + len(part)) > size:
            break
        parts.append(part)
    return "".join(parts)


def timed(kind, size):
    """The CPU seconds per MiB, the same as a multiple of splitting every line into words, and the value."""
    make, keys = KINDS[kind]
    reading = EvaluatorSpec(command=["true"], outputs={"f": keys}).outputs["f"]
    text, found = text_of(make, size * 2**20), Found({})
    started = time.process_time()
    for line in text.splitlines():
        line.replace(",", " ").split()
    floor, started = time.process_time() - started, time.process_time()
    read_one("f", reading, ResultFile(kind, text, None), found)
    seconds = time.process_time() - started
    return seconds / size, seconds / floor, found["f"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[4, 32, 256], help="in MiB")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--against", metavar="PYTHON", help="an interpreter that has another version of evosift")
    options = parser.parse_args()
    print("CPU seconds per MiB, and as a multiple of splitting every line into words")
    for kind, size in itertools.product(options.kinds, options.sizes):
        seconds, multiple, value = timed(kind, size)
        line = f"{kind:7}{size:4} MiB {seconds:7.4f} {multiple:5.0f}x  f = {value:g}"
        if options.against:
            command = [options.against, __file__, "--kinds", kind, "--sizes", str(size)]
            other = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1].split()
            line += f"  {seconds / float(other[3]):.2f} of the other's time, whose f = {other[-1]}"
        print(line, flush=True)


if __name__ == "__main__":
    main()

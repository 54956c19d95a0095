"""Dakota's reliability-based optimisation: an optimiser around a first-order search for each limit's likeliest failure.

It gets exact derivatives, and each gradient counts as one run for each input. A point that it asks for twice counts
once. Outputs are divided by their sizes at the start, which is the middle of the ranges. It is judged by the best of
several of its settings.
"""

import itertools
import multiprocessing
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from benchmarks.reliability.task import Task, Values
from benchmarks.reliability.trial import Verdict, judge, sample_for
from evosift.coordinator.search.arrays import Floats

OPTIMISERS = "optpp_q_newton", "conmin_mfd"
SEARCHES = "x_taylor_mpp", "x_two_point", "no_approx"
_MOST_RUNS, _MOST_SECONDS = 15_000, 300


def suits(task: Task) -> bool:
    """Its method takes real variables, a mean, and a probability for each limit on one number."""
    real = all(
        set(each) <= {"min", "max", "scatter", "normal", "lognormal", "gumbel"}
        for each in task.study["variables"].values()
    )
    real = real and not any(isinstance(size, str) for _, _, size in task.spreads.values())
    return real and task.study["objectives"]["f"] == "minimize" and "" not in task.asked and not task.program


def _words(values: Any) -> str:
    return " ".join(f"'{each}'" if isinstance(each, str) else repr(float(each)) for each in values)


def _uncertain(task: Task, start: Values) -> str:
    lines, names = [], []
    for family in ("normal", "lognormal", "gumbel"):
        if own := [name for name, spread in task.spreads.items() if spread[0] == family]:
            means, sizes = np.array([(start[name], task.spreads[name][2]) for name in own]).T
            rates = np.pi / np.sqrt(6) / sizes
            numbers = f"means {_words(means)} std_deviations {_words(sizes)}"
            if family == "gumbel":
                numbers = f"alphas {_words(rates)} betas {_words(means - np.euler_gamma / rates)}"
            lines.append(f"{family}_uncertain {len(own)} {numbers} descriptors {_words(own)}")
            names += own
    matrix = np.eye(len(names))
    for each in task.study.get("correlations", ()):
        first, second = map(names.index, each["between"])
        matrix[first, second] = matrix[second, first] = each["value"]
    return "\n".join(lines + [f"uncertain_correlation_matrix {_words(matrix.flat)}"] * ("correlations" in task.study))


def _deck(task: Task, start: Values, optimiser: str, search: str) -> str:
    free = {name: each for name, each in task.study["variables"].items() if "min" in each}
    exact, count = [name for name in free if name not in task.spreads], len(task.asked)
    mapping = np.eye(count)
    means = [name if name in task.spreads else "" for name in free]
    return f"""
environment top_method_pointer 'outer'
method id_method 'outer' model_pointer 'nest' {optimiser} max_iterations 100 output silent scaling
model id_model 'nest' nested variables_pointer 'design' responses_pointer 'goals' sub_method_pointer 'inner'
  primary_variable_mapping {_words(means)} secondary_variable_mapping {_words("mean" if each else "" for each in means)}
  secondary_response_mapping {_words(mapping.flat)}
  optional_interface_pointer 'cost' optional_interface_responses_pointer 'cost'
variables id_variables 'design' continuous_design {len(free)} descriptors {_words(free)} scale_types 'auto'
  initial_point {_words(start[name] for name in free)}
  lower_bounds {_words(each["min"] for each in free.values())}
  upper_bounds {_words(each["max"] for each in free.values())}
responses id_responses 'goals' objective_functions 1 nonlinear_inequality_constraints {count}
  analytic_gradients no_hessians
responses id_responses 'cost' objective_functions 1 analytic_gradients no_hessians
interface id_interface 'cost' python analysis_drivers 'cost'
method id_method 'inner' model_pointer 'draw' local_reliability mpp_search {search} nip output silent final_moments none
  num_reliability_levels {" 1" * count} reliability_levels {_words(ndtri(list(task.asked.values())))}
  distribution complementary
model id_model 'draw' single variables_pointer 'drawn' interface_pointer 'limits' responses_pointer 'limits'
variables id_variables 'drawn' {f"continuous_design {len(exact)} descriptors {_words(exact)}" * bool(exact)}
{_uncertain(task, start)}
interface id_interface 'limits' python analysis_drivers 'limits'
responses id_responses 'limits' response_functions {count}
  analytic_gradients no_hessians
"""


def _run(task: Task, optimiser: str, search: str, folder: str) -> None:
    """Writes a line for each design: the runs so far, and its values. Dakota may end the process."""
    import dakota.environment

    os.chdir(folder)
    os.dup2(silence := os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(silence, 2)
    variables, limits = task.study["variables"], task.study["constraints"]
    start = {
        n: (each["min"] + each["max"]) / 2 if "min" in each else task.spreads[n][1] for n, each in variables.items()
    }
    valued, derived = set(), set()

    def goals(inputs: Values) -> Floats:
        outputs = task.formula(**inputs)
        excess = [outputs[n] - each["max"] if "max" in each else each["min"] - outputs[n] for n, each in limits.items()]
        return np.array([outputs["f"], *excess])

    sizes = np.abs(goals(start)) + 1e-3

    def answer(request: Values, rows: slice) -> Values:
        labels = request["cv_labels"]
        inputs = start | dict(zip(labels, request["cv"], strict=True))
        valued.add(key := tuple(inputs.values()))
        if any(code & 2 for code in request["asv"]):
            derived.add(key)
        if (runs := len(valued) + task.inputs * len(derived)) > _MOST_RUNS:
            os._exit(0)
        if rows.start == 0:
            with Path("designs").open("a") as file:
                print(runs, *(inputs[name] for name in variables), file=file)
        steps = {labels[place - 1]: 1e-6 * (abs(request["cv"][place - 1]) + 0.01) for place in request["dvv"]}
        slopes = [
            (goals(inputs | {n: inputs[n] + h}) - goals(inputs | {n: inputs[n] - h})) / (2 * h)
            for n, h in steps.items()
        ]
        return {
            "fns": (goals(inputs) / sizes)[rows].tolist(),
            "fnGrads": (np.reshape(slopes, (-1, len(sizes))) / sizes).T[rows].tolist(),
        }

    callbacks = {"cost": lambda each: answer(each, slice(0, 1)), "limits": lambda each: answer(each, slice(1, None))}
    dakota.environment.study(callbacks=callbacks, input_string=_deck(task, start, optimiser, search)).execute()


def _designs(task: Task, setting: tuple[str, str]) -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        process = multiprocessing.get_context("fork").Process(target=_run, args=(task, *setting, folder))
        process.start()
        process.join(_MOST_SECONDS)
        process.kill()
        path = Path(folder, "designs")
        return np.loadtxt(path, ndmin=2) if path.exists() else np.empty((0, task.inputs + 1))


def by_dakota(task: Task) -> tuple[float, int, Verdict, str]:
    """The fewest runs until any design is a hit. Then, of the setting that ends best: its runs, verdict and name."""
    normals, earliest, ends = sample_for(task), np.inf, []
    for setting in itertools.product(OPTIMISERS, SEARCHES):
        designs = [
            (int(row[0]), dict(zip(task.study["variables"], row[1:], strict=True))) for row in _designs(task, setting)
        ]
        for runs, design in designs:
            rough = judge(task, design, normals[:, :8192])[0] if runs < earliest else Verdict()
            if rough.gap < 0.02 and rough.excess < 3 and judge(task, design, normals)[0].hit:
                earliest = runs
        ends += [(runs, judge(task, design, normals)[0], " ".join(setting)) for runs, design in designs[-1:]]
    return earliest, *min(ends, key=lambda end: (0, end[0]) if end[1].hit else (1, max(end[1].excess, 1) + end[1].gap))

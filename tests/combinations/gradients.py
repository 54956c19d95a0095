"""The feature of a simulator that gives gradients. It comes after those that add variables or outputs."""

import numpy as np

_STEP = 1e-6


def gradients(s):
    """Of the cost and the stress, but not of the outputs that other features add."""
    names = [name for name in ("cost", "stress") if name in s.study["objectives"] | s.study["constraints"]]
    s.study["gradients"] = {name: f"d{name}" for name in names}
    real = [name for name, each in s.study["variables"].items() if "min" in each and each.get("type") != "integer"]

    def at(inputs, name, step):
        moved = inputs | {name: inputs[name] + step, "values only": True}
        return s.true(moved | {tied: formula(moved) for tied, formula in s.derived.items()})

    def adjoint(d, _):
        if "values only" in d or any(map(np.ndim, d.values())):  # the oracle asks for many designs at once
            return {}
        ends = [(at(d, name, _STEP), at(d, name, -_STEP)) for name in real]
        return {f"d{name}": np.transpose([(a[name] - b[name]) / (2 * _STEP) for a, b in ends]) for name in names}

    s.changes.append(adjoint)

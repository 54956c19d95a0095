"""What a study means, by brute force. It shares no code with evosift."""

import itertools

import numpy as np


def judge(study, by_case):
    """From each case's inputs and outputs: the objectives as the study reports them, and how far each limit is passed.

    A list has its elements along the first axis, and further axes may hold many designs.
    """
    cases, values, excess = study.get("cases", {None: {}}), {}, {}
    weights = [case.get("weight", 1) for case in cases.values()]
    for name, aim in study["objectives"].items():
        each = [by_case[case][name] for case in cases]
        if "match" in aim:
            name, each = "misfit", [misfit(study, by_case[case]) for case in cases]
        values[name] = np.max(each, axis=0) if aim == {"minimize": "worst"} else np.average(each, 0, weights)
    for written, limit in study["constraints"].items():
        if "expression" in limit and "equals" in limit:
            continue  # a tie among the variables, which `complete` keeps
        found = [limited(written, limit, by_case[case]) for case in limit.get("cases", cases)]
        name, shape = found[0][0], np.shape(next(iter(values.values())))
        parts, over = (np.reshape([each[place] for each in found], (-1, *shape)) for place in (1, 2))
        excess[name] = over.max(axis=0)
        values.setdefault(name, np.take_along_axis(parts, over.argmax(axis=0)[None], axis=0)[0])
    return values, excess


def misfit(study, run):
    aims = {name: np.ravel(aim["match"]) for name, aim in study["objectives"].items() if "match" in aim}
    curves = {name: np.reshape(run[name], (len(data), *np.shape(run["x"]))) for name, data in aims.items()}
    return sum(np.square(curves[name].T - data).sum(axis=-1).T for name, data in aims.items())


def limited(name, limit, run):
    """In one case: the name that the study reports, its value, and how far that is past the limit."""
    value = eval(limit.get("expression", name), {}, run)
    if "outside" in limit:
        low, high = limit["outside"]
        margin = (value - low) * (value - high) / (high - low)
    elif isinstance(limit.get("max"), str):
        margin = eval(limit["max"], {}, run) - value
    elif "equals" in limit:
        return name, value, abs(value - limit["equals"]) - limit["tolerance"]
    else:
        return name, value, np.maximum(value - limit.get("max", np.inf), limit.get("min", -np.inf) - value)
    return f"{name} margin", margin, -margin


def truth(scenario, design, study=None):
    """`judge`, for the true outputs of one design or of many, at the last fidelity."""
    study = study or scenario.study
    fine = [level["set"] for level in study.get("fidelities", {None: {"set": {}}}).values()][-1]
    cases = study.get("cases", {None: {"set": {}}})
    design = design | {name: formula(design) for name, formula in scenario.derived.items()}
    return judge(study, {name: design | scenario.true(design | fine | case["set"]) for name, case in cases.items()})


def measured(study, records):
    """`judge`, for the exported runs of one design. Repeats are averaged first. None if a case has no run."""
    by_case = {}
    for case in study.get("cases", [None]):
        if not (repeats := [record["outputs"] for record in records if record.get("case") == case]):
            return None
        by_case[case] = {name: np.mean([outputs[name] for outputs in repeats], axis=0) for name in repeats[0]}
        by_case[case] |= records[0]["design"]
    return judge(study, by_case)


def costs(study, values):
    """The objectives, each to be minimised."""
    aims = {"misfit" if "match" in aim else name: aim for name, aim in study["objectives"].items()}
    return np.array([-values[name] if aim == "maximize" else values[name] for name, aim in aims.items()])


def complete(scenario, design):
    return design | {name: tie(design) for name, tie in scenario.tied.items()}


def least(scenario, study=None, held=None, ceiling=np.inf):
    """The least first objective on ever finer grids, among designs whose other objectives are below the `ceiling`."""
    study, found = study or scenario.study, np.inf
    levels = {
        name: [held[name]] if held else variable.get("choices") or range(variable["min"], variable["max"] + 1)
        for name, variable in study["variables"].items()
        if "choices" in variable or variable.get("type") == "integer"
    }
    for chosen in itertools.product(*levels.values()):
        centre = (0.5, 0.5)
        for reach in (0.5, 0.1, 0.02, 0.004):
            x, y = (np.clip(at + reach * steps, 0, 1).ravel() for at, steps in zip(centre, _GRID, strict=True))
            designs = complete(scenario, {"x": x, "y": y} | dict(zip(levels, chosen, strict=True)))
            values, excess = truth(scenario, designs, study)
            first, *others = costs(study, values)
            worst = np.max([*excess.values(), *(np.array(others).T - ceiling).T], axis=0)
            allowed = (worst <= 0) & ~scenario.fails(designs)
            best = np.where(allowed, first, np.inf).argmin()
            centre, found = (x[best], y[best]), min(found, first[best] if allowed[best] else np.inf)
    return found


_GRID = np.meshgrid(*[np.linspace(-1, 1, 81)] * 2)

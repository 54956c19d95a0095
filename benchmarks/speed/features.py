"""What is timed, by interface. Those that change the study come last."""

from benchmarks.speed.studies import NAME

FIRST = "take over"  # makes the study that the others work on: from earlier results, or else by running it
WAIT = "wait"
# Random designs seldom show an optimum. `limits` says so after it has fitted and solved its models, so that counts too.
NO_OPTIMUM = "do not show it to be an optimum"

COMMANDS = {
    FIRST: "run study.json",
    "help": "--help",
    "check": "check study.json",
    "status": f"status {NAME}",
    "list": "status",
    "show": f"show {NAME} 1",
    "history": f"history {NAME}",
    "export": f"export {NAME}",
    "export json": f"export {NAME} --format json",
    "predict": f"predict {NAME} --set x0=0.5",
    "limits": f"limits {NAME}",
    "tolerance": f"tolerance {NAME} --all 0.01",
    "importance": f"importance {NAME}",
    "report": f"report {NAME} -o report.html",
    "plots": f"report {NAME} -o plots.png",
    "backup": "backup copy.db",
    "archive": f"archive {NAME} -o study.zip",
    "import": "import study.zip --db imported.db",
    "run 200 more": "run more.json",
    "revise": "run revised.json --revise",
    "exclude": f"exclude {NAME} 1",
    WAIT: "run waiting.json --db waiting.db",
}

_STUDY, _PAGE = "/api/v1/studies/{}", "/dashboard/studies/{}"
_VIEWS = ("best", "progress", "designs", "failures", "timeline", "slices", "contour")
REQUESTS = {
    "status": _STUDY,
    "list": "/api/v1/studies",
    "show": f"{_STUDY}/evaluations/1",
    "page": f"{_STUDY}/evaluations",
    "export": f"{_STUDY}/export",
    "export json": f"{_STUDY}/export?format=json",
    **{name: f"{_STUDY}/{name}" for name in ("predict", "limits", "importance", "archive")},
    "tolerance": f"{_STUDY}/tolerance?all=0.01",  # the best design is at 0, where a share would be nothing
    **{f"{name} view": f"{_PAGE}/views/{name}" for name in _VIEWS},
    "table": f"{_PAGE}/evaluations",
    "report": f"{_PAGE}/report.html",
    "metrics": "/metrics",
    WAIT: "import evosift, sys; evosift.Client(sys.argv[1]).wait('waiting')",  # the server and its client together
}

_RESULTS = f"import evosift; results = evosift.load_results('{NAME}'); "
_OPTIMIZER = """
import evosift, json, pickle
from model import simulate
study = json.load(open("more.json"))
del study["name"], study["evaluator"]
optimizer = evosift.Optimizer(study)
while proposal := optimizer.ask():
    optimizer.tell(proposal, simulate(proposal.design))
assert optimizer.best
"""
PROGRAMS = {
    "load": _RESULTS,
    "frame": f"{_RESULTS}results.to_pandas()",
    "designs": f"{_RESULTS}results.to_pandas('designs')",
    "predict": f"{_RESULTS}results.predict([{{'x0': step / 20}} for step in range(20)])",
    **{name: f"{_RESULTS}results.{name}()" for name in ("limits", "importance")},
    "tolerance": f"{_RESULTS}results.tolerance(all=0.01)",
    "ask and tell": _OPTIMIZER,
    "pickle": f"{_OPTIMIZER}pickle.loads(pickle.dumps(optimizer))",
    "minimize": "import evosift, json; size = len(json.load(open('study.json'))['variables']); "
    "evosift.minimize(lambda x: abs(x - 0.3).sum(), bounds=[(0, 1)] * size, budget=100)",
    WAIT: "import evosift; evosift.run('waiting.json', db='waiting-python.db')",
}

FEATURES = {"command": COMMANDS, "http": REQUESTS, "python": PROGRAMS}
NOT_IN_RELEASE = {
    *(("command", name) for name in ("show", "history", "archive", "import")),
    ("http", "archive"),
    *(("python", name) for name in ("designs", "predict", "limits", "tolerance", "importance", "pickle", WAIT)),
}

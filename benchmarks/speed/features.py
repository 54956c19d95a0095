"""What is timed, by interface. Those that change the study come last."""

from benchmarks.speed.studies import NAME

FIRST = "take over"  # makes the study that the others work on: from earlier results, or else by running it
WAIT = "wait"
# Random designs seldom show an optimum. `limits` says so after it has fitted and solved its models, so that counts too.
NO_OPTIMUM = "do not show it to be an optimum"

COMMANDS = {
    FIRST: "run study.json",
    "help": "--help",
    "init": "init new",
    "find": "find solver.log 12345.5",
    "algorithms": "algorithms",
    "problems": "problems",
    "compare": "compare small.json auto random --seeds 2",
    "token": "token add ann",
    "workers": "workers --server {url}",
    "submit": "submit files.json --server {url} --wait",
    "fetch": "fetch files --server {url}",
    "log": "log files 1 --server {url}",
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
    "auto": "run auto.json --db auto.db",  # the other rows sample at random, so that the service's own cost shows
    "archive": f"archive {NAME} -o study.zip",
    "import": "import study.zip --db imported.db",
    "verify": f"verify {NAME} --runs 50",
    "run 200 more": "run more.json",
    "revise": "run revised.json --revise",
    "exclude": f"exclude {NAME} 1",
    "add": f"add {NAME} --set x0=0.5",
    "rerun": f"rerun {NAME} 2",
    "retract": f"retract {NAME}",
    **{name: f"{name} {NAME}" for name in ("pause", "resume", "cancel")},
    "transfer": f"transfer {NAME} bob",
    "rename": f"rename {NAME} renamed",
    "delete": "delete renamed --yes",
    WAIT: "run waiting.json --db waiting.db",
}
# What a command needs first, which is not timed.
BEFORE = {"transfer": "token add bob", "retract": "run edited.json --revise --harmless"}

# A path to get; or a method, a path and perhaps a body; or a client's program, of which the server's time counts.
_STUDY, _PAGE = "/api/v1/studies/NAME", "/dashboard/studies/NAME"
_CLIENT = "import evosift, json, sys, time; client = evosift.Client(sys.argv[1])\n"
_ASKING = """
from model import simulate
client.submit(json.load(open("asked.json")))
for count in range(51):
    while not (proposal := client.ask("asked")):
        time.sleep(0.01)
    if count < 50:
        client.tell("asked", proposal["number"], simulate(proposal["design"]))
client.stop("asked", [proposal["number"]])
client.cancel("asked")
client.wait("asked")
"""
_VIEWS = ("best", "progress", "designs", "failures", "timeline", "slices", "contour")
REQUESTS = {
    "status": _STUDY,
    "list": "/api/v1/studies",
    "status, no front": f"{_STUDY}?front=false",
    **{name: f"{_STUDY}/{name}" for name in ("state", "definition", "history")},
    "summary view": _PAGE,
    "show": f"{_STUDY}/evaluations/1",
    "page": f"{_STUDY}/evaluations",
    "export": f"{_STUDY}/export",
    "export json": f"{_STUDY}/export?format=json",
    **{name: f"{_STUDY}/{name}" for name in ("predict", "limits", "importance", "archive")},
    "tolerance": f"{_STUDY}/tolerance?all=0.01",  # the best design is at 0, where a share would be nothing
    **{f"{name} view": f"{_PAGE}/views/{name}" for name in _VIEWS},
    "table": f"{_PAGE}/evaluations",
    "report": f"{_PAGE}/report.html",
    "report's data": f"{_PAGE}/report.json",
    "list view": "/dashboard/studies",
    "run view": f"{_PAGE}/evaluations/1",
    "slider": f"{_PAGE}/explore/slices?number=1",
    "proof": f"{_PAGE}/proof",
    "editor": "/dashboard/editor/studies/NAME",
    "metrics": "/metrics",
    "ask and tell": _CLIENT + _ASKING,
    "exclude": f'POST {_STUDY}/exclude {{"numbers": [1]}}',
    "extend": f'PATCH {_STUDY} {{"budget": {{"evaluations": 99999}}}}',
    "add": f"{_CLIENT}client.add('{NAME}', [dict.fromkeys(json.load(open('study.json'))['variables'], 0.5)])",
    "rerun": f'POST {_STUDY}/rerun {{"numbers": [1]}}',
    **{name: f"POST {_STUDY}/{name}" for name in ("pause", "resume", "cancel")},
    "delete": f"DELETE {_STUDY}",
    WAIT: f"{_CLIENT}client.wait('waiting')",  # the server and its client together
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
# These do not depend on the study, and so are timed once.
ONCE = {"help", "init", "find", "algorithms", "problems", "compare", "token", "workers", "submit", "fetch", "log"}
# The commands that have no row of their own.
ELSEWHERE = {"serve": "every HTTP row", "stop": "ask and tell, over HTTP", "worker": "benchmarks.throughput"}
# The routes that have no row of their own, by their blueprint and the reason.
_SMALL = "not timed: it reads few of a study's results, or none"
ROUTES_ELSEWHERE = {
    ("api", "a client's program calls it"): "submit ask tell stop add",
    ("api", "a command's row runs its code"): "import_study rename retract verify transfer find add_token workers log "
    "best_files download",
    ("api", _SMALL): "all_attachments attachment latest_log files tokens revoke_token health ready live description",
    ("dashboard", _SMALL): "page asset sign_in sign_out data.session data.history data.workers data.timeline",
    ("editing", _SMALL): "stored_budget draft outputs reading steps",
}
_STEERING = ("add", "rerun", "extend", "pause", "resume", "cancel", "transfer", "rename", "delete")
_PARTS = ("report's data", "list view", "run view", "slider", "proof", "editor")
_ALONE = {
    "command": ("show", "history", "archive", "import", "verify", "retract", "auto", *_STEERING, *ONCE - {"help"}),
    "http": ("archive", "status, no front", "state", "history", "ask and tell", "exclude", *_STEERING, *_PARTS),
    "python": ("designs", "predict", "limits", "tolerance", "importance", "pickle", WAIT),
}
ALONE = {(interface, name) for interface, names in _ALONE.items() for name in names}  # not beside the release


def leads_to(earlier: tuple[str, str], task: tuple[str, str]) -> bool:
    """Whether it is that task of an interface, or makes a difference to it.

    A server keeps what any request has computed. Of the commands, those from `archive` on need the ones before.
    """
    if earlier[0] != task[0] or task[0] == "python" or task[1] == WAIT:
        return earlier == task
    place = list(FEATURES[task[0]]).index
    return earlier == task or (0 if task[0] == "http" else place("archive")) <= place(earlier[1]) < place(task[1])

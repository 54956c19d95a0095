"""Small studies with real simulators."""

MODEL = "from helper import LOAD\n\ndef simulate(design):\n    return LOAD * design['x']\n"
PICTURE = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 40 30"><circle cx="20" cy="15" r="9" fill="teal"/></svg>'
)


def small(name, evaluator, **more):
    study = {"name": name, "variables": {"x": {"min": 1, "max": 2}}, "objectives": {"f": "minimize"}}
    return study | {"evaluator": evaluator, "algorithm": "lhs", "budget": 2} | more


def with_function(name, **more):
    files = {"model.py": MODEL, "helper.py": "LOAD = 2\n"}
    return small(name, {"python": "model:simulate", "env": {"API_TOKEN": "hunter2-x9"}}, attachments=files, **more)


def with_steps(name):
    """Its mesh is cached. It prints a long log, and draws a picture."""
    mesh = {"name": "mesh", "command": ["cp", "part.svg", "mesh.svg"], "reads": ["part.svg"], "makes": ["mesh.svg"]}
    solve = {"name": "solve", "command": ["sh", "-c", "seq 200; echo f = {{x}}"]}
    evaluator = {"steps": [mesh, solve], "files": ["part.svg"], "outputs": {"f": "simulator.log"}, "collect": ["*.svg"]}
    return small(name, evaluator, parallel=1, attachments={"part.svg": PICTURE})


def finished(server, study, **flags):
    server.client.submit(study, **flags)
    return server.client.wait(study["name"])

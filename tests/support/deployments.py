"""The command lines and environments that the files in deploy/ give their programs, read as each platform would."""

import configparser
import json
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


@dataclass
class Program:
    argv: list
    env: dict
    probe: list = field(default_factory=list)

    def changed(self, change):
        env = {name: change(value) for name, value in self.env.items()}
        return Program([change(word) for word in self.argv], env, [change(word) for word in self.probe])


def image(target=None):
    """The (instruction, text) pairs of a Dockerfile stage, by default the last, after those of its parent."""
    stages = {}
    for line in (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines():
        instruction, _, text = line.partition(" ")
        if instruction == "FROM":
            parent, _, name = text.split()
            stage = stages[name] = list(stages.get(parent, []))
        elif instruction.isupper():
            stage.append((instruction, text))
    return stages[target] if target else stage


def _in_image(program, target=None):
    steps = image(target)
    env = dict(pair.split("=", 1) for kind, text in steps if kind == "ENV" for pair in shlex.split(text))
    del env["PATH"]
    last = dict(steps)
    argv = json.loads(last["ENTRYPOINT"]) + (program.argv or json.loads(last["CMD"]))
    return Program(argv, env | program.env, program.probe)


def compose(secrets):
    def interpolate(match):
        name, kind, default = match.groups()
        return secrets.get(name, default) if kind == ":-" else secrets[name]

    programs = {}
    for name, service in yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].items():
        kind, *probe = service.get("healthcheck", {}).get("test", ["NONE"])
        probe = ["sh", "-c", *probe] if kind == "CMD-SHELL" else probe
        program = Program(service.get("command", []), service["environment"], probe)
        program = program.changed(lambda text: re.sub(r"\$\{(\w+)(:[-?])?(.*?)\}", interpolate, text))
        programs[name] = _in_image(program, service["build"].get("target")) if "build" in service else program
    return programs


def manifests():
    folder = DEPLOY / "kubernetes"
    names = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    return [manifest for name in names for manifest in yaml.safe_load_all((folder / name).read_text())]


def kubernetes(secrets):
    def expand(text, env):
        return re.sub(r"\$\((\w+)\)", lambda match: env[match[1]], text)

    programs = {}
    for manifest in (manifest for manifest in manifests() if "template" in manifest["spec"]):
        (container,) = manifest["spec"]["template"]["spec"]["containers"]
        env = {}
        for entry in container["env"]:
            given = entry.get("value")
            env[entry["name"]] = expand(given, env) if given else secrets[entry["valueFrom"]["secretKeyRef"]["key"]]
        probe = container.get("readinessProbe", {}).get("exec", {}).get("command", [])
        program = Program([expand(word, env) for word in container.get("args", [])], env, probe)
        programs[manifest["metadata"]["name"]] = _in_image(program) if "evosift" in container["image"] else program
    return programs


def systemd(secrets):
    """The units, with the environment files that docs/cluster.md shows."""
    page, programs = (ROOT / "docs/cluster.md").read_text(), {}
    for name in ("coordinator", "worker"):
        unit = configparser.ConfigParser(interpolation=None)
        unit.read_string((DEPLOY / f"systemd/evosift-{name}.service").read_text())
        block = re.search(rf"^# {unit['Service']['EnvironmentFile']}\n((?:\w+=.*\n)+)", page, re.MULTILINE)[1]
        block = re.sub(r"<(\w+)>", lambda match: secrets[match[1]], block)
        env = dict(line.split("=", 1) for line in block.splitlines())
        words = unit["Service"]["ExecStart"].split()
        argv = [part for word in words for part in (env[word[1:]].split() if word[0] == "$" else [word])]
        programs[name] = Program(argv, env)
    return programs

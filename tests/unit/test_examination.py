"""Placeholders that would stay unfilled, and variables that would reach nothing, are refused before any run."""

import os

import pytest

from evosift.evaluators.inputs import attachments
from evosift.evaluators.inputs.examination import examine
from evosift.models.errors import InputError
from tests.support.evaluating import study_with, write_files

WALL = {"min": 1, "max": 5}
VARIABLES = {"wall": WALL, "load": 1000, "ribs": 3}
DPREPRO = {"delimiters": ["{", "}"]}


def examined(deck, other="", parts=None, **keys):
    evaluator = ({} if "python" in keys or "steps" in keys else {"command": ["sh", "deck"]}) | keys
    study = study_with(
        {"templates": ["deck"], "files": ["other"]} | evaluator, **{"variables": VARIABLES} | (parts or {})
    )
    return examine(study, None, {"deck": deck, "other": other})


def refusal(*args, **keys):
    with pytest.raises(InputError) as raised:
        examined(*args, **keys)
    return str(raised.value)


@pytest.mark.parametrize(
    ("deck", "keys", "told"),
    [
        *((f"t = {mark}", {}, "no placeholder holds wall") for mark in ("{wall}", "{ wall=2.0 }", "${wall}", "@wall@")),
        *((f"t = {mark}", {}, "Write {{wall}}") for mark in ("<wall>", "<<wall>>", "%wall%", "{wall:8.3f}")),
        ("t = {{wall}}", {"delimiters": ["@", "@"]}, "Write @wall@"),
        ("{{wall}}\r\nt = {{wall}\r\n", {}, "line 2: '{{wall}' is not filled in"),
        ("{{wall}}\rt = {wall}}\r", {}, "line 2: '{wall}}' is not filled in"),
        ("{{wall}} {{wall\n}}", {}, "on one line"),
        *((f"{{{{wall}}}}\n{mark}", {}, "on one line") for mark in ("{{2 * wall}", "{wall / 2:.3f}}", "{{wall]]")),
        *((f"{{{{wall}}}}\n{mark}", {}, "a space stands between") for mark in ("{{wall} }", "{ {wall}}")),
        ("{{wall}} ${{wall}}", {}, "left to OpenFOAM"),
        ("{{ thickness | round }}", {}, "names no variable"),
        ("{{ params.thickness }}", {}, "names no variable"),
        ("{force = weight}", DPREPRO, "names no variable"),
        ("{wal=2.0}", DPREPRO, 'always gives its default, because it names no variable. Did you mean "wall"?'),
        ("{lwal=2.0}", DPREPRO, 'Did you mean "wall"?'),
        ("{WALL=2.0}", DPREPRO, 'Did you mean "wall"?'),
        *((f"{{{{wall}}}} {{{{{slip}=2}}}}", {}, 'Did you mean "wall"?') for slip in ("wal", "wlal", "walll", "Wall")),
        ("{{wall}} {{lod=500}}", {}, 'Did you mean "load"?'),
        ("a long enough title\0\nt = {{wall}}", {}, "line 2: '{{wall}}' is not filled in, because the file is taken"),
        ("{% if thick %}", {}, "a template runs none"),
        ("", {"command": ["solver", "--wall={wall}"]}, "evaluator.command: '{wall}' is not filled in"),
        ("", {"env": {"WALL": "{wall}"}}, "evaluator.env.WALL: '{wall}' is not filled in"),
        ("", {"python": "model:run", "env": {"WALL": "{{wall}}"}}, "function's argument"),
        ("{{wall}}", {"other": "a\n{{wall:8}} {{ribs}}"}, "other: line 2: '{{wall:8}}' is not filled in, because"),
        ("{{unknown}}", {}, "no such variable"),
    ],
)
def test_a_placeholder_that_would_stay_unfilled(deck, keys, told):
    assert told in refusal(deck, **keys)


@pytest.mark.parametrize(
    "code",
    [
        *("% scale = 1000", "  %scale=1000", "% n += 1", "% a, b = 1, 2", "% include('more.inp')", "% import math"),
        *("% if wall > 2:", "% for i in range(3):", "% table = [1, 2,", "% setfmt('%.3f')"),
        *("{% scale = 2 %}", "{%\nscale = 2\n%}", "{% include('more.inp') %}", "{7 // 2}", "{'%.2f' % 3}"),
    ],
)
def test_the_code_of_dprepro(code):
    told = refusal(f"t {{wall}}\n{code}\n", **DPREPRO)
    assert told.startswith("deck: line 2: ") and "[pyprepro, --json-include, design.json," in told


@pytest.mark.parametrize(
    ("deck", "keys"),
    [
        ("wall {{wall}};\nh $wall; g ${wall}; d #eval{ $wall * 2 }; e ${{ $wall / 2 }};\nwall { type wall; }", {}),
        ("{{wall}} boundaryField { inlet {type patch;} wall {type wall;}}\nload\n{\n}\ncode #{ if (a) {b();} #};", {}),
        ("wall { type patch; } t {wall};", DPREPRO),
        ('{"wall": {{wall}}, "mesh": {"load": {"ribs": 2}}, "list": [[1, 2], {}]}', {}),
        (".param wall={{wall}} r=1k\nR1 a b {wall}\nR2 b 0 {r}\nC1 a 0 {2*wall}\nR3 a 0 {{{wall}}*r}", {}),
        ("R1 a b {wall} {2*3} \\{r}", DPREPRO),
        ("double a[2][1] = {{wall}}, b[2][2] = {{1, 2}, {3, 4}}, c[2][2] = {{p, q}}, d[1][1] = {{0}};", {}),
        ("t = {{wall}}; m = {{wall}, {1}, 2};\n lua = {{a=1, b=2}}", {}),
        ("<wall>{{wall}}</wall> <load>3</load> \\{{wall}} % if so\n% scale = 2\n", {}),
        ("mesh: {wall: {{wall}} }\nsteps: {ribs: 3}", {}),
        ("awk '{print $1}' ${HOME} {a,b} 100% {{wall}}", {}),
        ("{wall} {force=50} {wall2=3} {wallx=3}", DPREPRO),
        ("% The wall, in mm: thin\n% Note: thin\n%% section\n\\% scale = 2\n{wall} 5% = 1", DPREPRO),
        ("d = json.load(open('design.json')); print(f'{wall}')", {}),
        ("{wall}", {"protocol": "dakota", "other": "{{wall}}"}),
        ("{wall}", {"other": "print(f'{wall}')"} | DPREPRO),
    ],
)
def test_other_languages_raise_no_alarm(deck, keys):
    assert examined(deck, **keys) == {}


def test_files_are_examined_alike_where_they_lie_and_where_they_travel(tmp_path):
    deck = "\ufeffτίτλος\r\n{{wall:.1f}} {load}\r\n".encode("utf-16-le")
    write_files(tmp_path, {"case/deck": deck, "case/mesh": bytes(range(256)), "case/copied": "{{ribs}}"})
    study = study_with({"command": "solver", "files": ["case"], "templates": ["case/deck"]}, variables=VARIABLES)
    for files in ((tmp_path, None), (None, attachments.pack(study, tmp_path))):
        with pytest.raises(InputError) as raised:
            examine(study, *files)
        assert [line.split(": '")[0] for line in str(raised.value).splitlines()] == ["case/deck: line 2", "case/copied"]


def test_only_the_first_of_many_faults_are_listed():
    variables = {f"x{index}": WALL for index in range(500)}
    deck = "".join(f"{{{{{name}}}}} {{{{{name}}}\n" for name in variables)
    assert len(refusal(deck, parts={"variables": variables}).splitlines()) == 10


TWO = {"variables": {"x": WALL, "wall": WALL}}
ALLOY = {"choices": {"steel": {"E": 2}, "brass": {"E": 1}}}
CASES = {"variables": {"x": WALL}, "cases": {"a": {"set": {"gust": 1, "n": 1}}, "b": {"set": {"gust": 2, "n": 2}}}}


@pytest.mark.parametrize(
    ("deck", "parts", "told"),
    [
        ("awk 'BEGIN { print {{x}} * 3 }' > /dev/stdout", TWO, "variables.wall: never reaches the simulator"),
        ("echo no placeholder at all", TWO, "variables.x: never reaches"),
        ("{{x}}", TWO | {"constraints": {"c": {"expression": "wall - x", "max": 0}}}, "variables.wall: never"),
        ("{{x}}", {"variables": {"x": WALL, "alloy": ALLOY}}, "variables.alloy: never"),
        ("{{h[0]}} {{h[2]}}", {"variables": {"h": WALL | {"size": 4}}}, "Give h[1], h[3] a placeholder"),
        ("{{x}}", CASES, "cases.b.set: would be the same run as a, because no placeholder holds gust, n"),
        ("{{x}}", {"fidelities" if key == "cases" else key: part for key, part in CASES.items()}, "fidelities.b.set"),
    ],
)
def test_a_variable_that_reaches_nothing(deck, parts, told):
    assert told in refusal(deck, parts=parts)


@pytest.mark.parametrize(
    ("deck", "parts", "keys"),
    [
        ("{{x}}", TWO, {"command": ["sh", "deck", "{{wall}}"]}),
        ("{{x}}", TWO, {"env": {"WALL": "{{wall}}"}}),
        ("{{x}}", TWO, {"other": "jq .wall design.json"}),
        ("{{x}}", TWO, {"env": {"DESIGN": "design.json"}}),
        ("{{x}}", TWO, {"protocol": "nomad"}),
        ("{{x}}", TWO, {"outputs": {"f": {"expression": "2 * wall"}}}),
        ("{{x}}", TWO, {"command": ["a-solver-that-only-the-workers-have"]}),
        ("{{x}}", TWO, {"command": ["python3", "-m", "solver"]}),
        ("/opt/solver/run {{x}}", TWO, {}),
        ("$SOLVER {{x}}", TWO, {}),
        ("import solver\nsolver.run({{x}})", TWO, {}),
        ("{{x}} {{alloy.E}}", {"variables": {"x": WALL, "alloy": ALLOY, "unused": 3}}, {}),
        ("{{sum(h)}}", {"variables": {"h": WALL | {"size": 4}}}, {}),
        ("{{x}} {{gust}}", CASES, {}),
    ],
)
def test_one_that_does_or_may(deck, parts, keys):
    assert examined(deck, parts=parts, **keys) == {}


@pytest.mark.parametrize("call", ["outer", "sh {tools}/outer", "sh linked/inner"])
def test_the_programs_that_a_script_calls_are_looked_into(tmp_path, call):
    tools = tmp_path / "linked"
    write_files(tmp_path, {"deck": f"{call.format(tools=tools)} {{{{x}}}}", "linked/outer": "#!/bin/sh\ninner"})
    env = {"PATH": f"{tools}{os.pathsep}/usr/bin{os.pathsep}/bin"}
    evaluator = {"command": "sh deck", "templates": ["deck"], "env": env, "links": ["linked"] * ("linked/" in call)}
    write_files(tools, {"inner": "#!/bin/sh\ncat design.json"})
    assert examine(study_with(evaluator, **TWO), tmp_path) == {}
    write_files(tools, {"inner": "#!/bin/sh\necho 1"})
    with pytest.raises(InputError, match="wall: never reaches"):
        examine(study_with(evaluator, **TWO), tmp_path)


def test_the_braces_of_an_f_string_are_no_placeholder():
    evaluator = {"command": "python3 helper.py {{wall}}", "files": ["helper.py"]}
    study = study_with(evaluator, variables={"wall": WALL})
    assert examine(study, None, {"helper.py": 'print(f"{{wall}} = {1}")'}) == {}
    with pytest.raises(InputError, match="only copied"):
        examine(study, None, {"helper.py": 'print("{{wall}}")'})


@pytest.mark.parametrize(("script", "message"), [("#!/bin/sh\r\n", "Windows line ends"), ("true", "chmod")])
def test_a_server_refuses_a_script_that_cannot_be_started(script, message):
    with pytest.raises(InputError, match=message):
        examine(study_with({"command": "./run.sh", "files": ["run.sh"]}), None, {"run.sh": script})

"""Which values are secrets, and that no part of one is left in a log."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evosift.evaluators.masking import masked, masked_files
from evosift.models import secrets
from evosift.models.collected import CollectedFile
from evosift.models.evaluator import EvaluatorSpec
from evosift.models.outcome import Outcome
from evosift.models.secrets import MASK, Secrets


@pytest.mark.parametrize(
    "name", ["LICENCE_KEY", "AWS_SECRET_ACCESS_KEY", "GITHUB_TOKEN", "PGPASSWORD", "db_pass", "MYSQL_PWD", "apikey"]
)
def test_a_secrets_name(name):
    assert secrets.is_secret_name(name)


@pytest.mark.parametrize(
    "name",
    ["PWD", "OLDPWD", "LM_LICENSE_FILE", "SSH_AUTH_SOCK", "KEYWORD", "BYPASS", "AUTHOR", "TOKENIZER", "SSL_KEY_FILE"],
)
def test_a_plain_name(name):
    assert not secrets.is_secret_name(name)


@pytest.mark.parametrize(
    ("name", "value", "secret"),
    [
        ("RESULT_KEY", "displacement", False),
        ("FIRST_PASS_TOL", "abc123", False),
        ("KEY_POINTS", "p1,p2,p3", False),
        ("MESH_PASS", "0.000100", False),
        ("LAST_PASS", "1e-6", False),
        ("SOLVER_KEY", "AB12-CD34", True),
        ("LICENCE_KEY", "summertime", True),
        ("DB_PASS", "summertime", True),
        ("PIN_TOKEN", "123456", True),
        ("HEX_TOKEN", "1234e5678", True),
        *((name, "summertime", True) for name in ("SSHPASS", "PGPASS", "SECRETKEY", "ACCESSKEY", "AUTHORIZATION")),
    ],
)
def test_a_setting_is_told_from_a_secret(name, value, secret):
    assert Secrets(secrets.in_environment({name: value})).mask(value) == (MASK if secret else value)


@pytest.mark.parametrize(
    ("words", "found"),
    [
        (["sh", "-c", "mesh && solve --password hush-1;post"], ["hush-1"]),
        (["sh", "-c", "API_TOKEN='hush 1' solve --token=\"hush-2\""], ["hush 1", "hush-2"]),
        (["sh", "-c", 'solve --password "$WORD"'], []),
        (["env", "LICENCE_KEY=hush-1", "MODE=fast", "solve"], ["hush-1"]),
        (["status", "--token", "-Abc_9"], ["-Abc_9"]),
        (["solve", "--use-token", "--verbose"], []),
    ],
)
def test_the_secrets_of_a_command(words, found):
    assert [value for value in secrets.in_command(words) if value] == found


def test_a_password_in_a_connection_string_a_trace_or_a_windows_file_is_masked():
    spec = EvaluatorSpec(command=["solve"], env={"CONN": "Server=db;User=me;Password=hush-12345;"})
    log = "+ LICENCE_KEY=hush-6789\n+ MODE=fast\nusing hush-6789 and hush-12345"
    assert masked(Outcome(log=log), spec).log == f"+ LICENCE_KEY={MASK}\n+ MODE=fast\nusing {MASK} and {MASK}"
    content = "key hush-12345".encode("utf-16")
    [file] = masked_files([CollectedFile("a", len(content), content)], spec)
    assert file.content.decode("utf-16") == f"key {MASK}"


def test_only_what_is_written_in_a_study_is_masked_in_its_definition():
    env = {"A_TOKEN": "${MINE:-hush-1}", "B_KEY": "{{x}}", "PROXY": "http://me:hush-2@h", "USE_TOKEN": "true"}
    steps = [{"command": ["solve", "--api-key=hush-3", "--key", "stress"], "env": {"PASSWORD": "hush-4"}}]
    stored = {"evaluator": {"env": env, "steps": steps}}
    shown = secrets.masked_definition(stored)["evaluator"]
    assert shown == {
        "env": env | {"A_TOKEN": f"${{MINE:-{MASK}}}", "PROXY": f"http://me:{MASK}@h"},
        "steps": [{"command": ["solve", f"--api-key={MASK}", "--key", "stress"], "env": {"PASSWORD": MASK}}],
    }
    shown["steps"].insert(0, ["mesh"])
    assert secrets.unmasked(shown, stored["evaluator"]) == {"env": env, "steps": [["mesh"], *steps]}


@given(st.text("#$%&'\"\\@éZ", min_size=8, max_size=30), st.integers(0, 90), st.integers(0, 90))
def test_no_excerpt_of_a_log_holds_four_characters_from_either_end_of_a_secret(secret, start, length):
    log = f"first {secret} then a line of plain text, and then {secret} last"
    excerpt = log[start : start + 40 + length]
    masked = Secrets([secret]).mask_excerpt(excerpt)
    assert secret[:4] not in masked
    assert secret[-4:] not in masked
    assert [word for word in ("first", "plain", "last") if (word in excerpt) != (word in masked)] == []

"""What a server keeps and refuses when a study is submitted again."""

import io
import zipfile

import pytest

from evosift.coordinator.store import queries
from evosift.coordinator.studies.changing.definition import parse_study
from evosift.evaluators.preflight import check_submitted
from evosift.models.errors import ConflictError, InputError
from tests.acceptance.pages.studies import MODEL, finished, small, with_function
from tests.support.serving import READ_TOKEN


def stored(server, name):
    return set(zipfile.ZipFile(io.BytesIO(server.call("GET", f"studies/{name}/attachments").data)).namelist())


def test_an_edited_definition_keeps_the_files_that_it_needs(server):
    study = with_function("kept")
    study["evaluator"]["files"] = ["data"]
    study["attachments"] |= {"data/a.txt": "a", "table.csv": "1"}
    finished(server, study)
    edited = server.call("GET", "studies/kept/definition").json | {"objectives": {"f": "maximize"}}
    assert not finished(server, edited, revise=True)["best"]["stale"]
    assert stored(server, "kept") == study["attachments"].keys()
    etag = server.call("GET", "studies/kept/definition").headers["ETag"]
    server.call("POST", "studies?revise=true&keep_files=true", json=edited | {"attachments": {"table.csv": "2"}})
    assert server.call("GET", "studies/kept/definition").headers["ETag"] != etag
    form = server.call("POST", "studies?keep_files=true", data={"study": "{}"}, content_type="multipart/form-data")
    assert form.json["error"]["problems"][0]["field"] == "keep_files"
    del edited["evaluator"]["files"]
    changes = {"attachments": {"table.csv": None, "more.py": ""}}
    assert server.call("POST", "studies?revise=true&keep_files=true", json=edited | changes).status_code == 200
    assert stored(server, "kept") == {"model.py", "helper.py", "more.py"}
    assert server.call("GET", "studies/kept/attachments/model.py").text == MODEL
    assert server.call("GET", "studies/kept/attachments/table.csv").status_code == 404
    server.client.submit(edited | {"evaluator": {"external": True}, "name": "other"})
    assert stored(server, "other") == set()


def test_only_the_owner_reads_the_files(server):
    server.user("ann").submit(with_function("private"))
    tokens = READ_TOKEN, server.user("bob").token
    for path in (
        "studies/private/attachments",
        "studies/private/attachments/model.py",
        "/dashboard/editor/studies/private",
    ):
        assert [server.call("GET", path, token).status_code for token in tokens] == [403, 403]


def test_a_base_guards_a_revision_and_makes_its_budget_count(server):
    study = small("based", {"external": True}, budget=12)
    server.client.submit(study)

    def base():
        return server.call("GET", "studies/based/definition").headers["ETag"]

    def revise(given, **more):
        return server.call("POST", "studies", json=study | more, query_string={"revise": "true", "base": given})

    first = base()
    server.client.extend("based", 1200)
    assert revise(first).json["error"]["problems"][0]["field"] == "base"
    assert server.client.submit(study)["budget"]["evaluations"] == 1200
    assert revise(base(), name="another").status_code == 409
    assert revise(base()).json["budget"]["evaluations"] == 12
    with pytest.raises(ConflictError):
        server.client.submit(study | {"objectives": {"f": "maximize"}})


def test_a_compiled_module_counts_as_one():
    check_submitted(parse_study(small("built", {"python": "solver:f"})), ["solver.cpython-311.so"], runs_here=True)
    with pytest.raises(InputError):
        check_submitted(parse_study(small("built", {"python": "solver:f"})), ["solvers.so"], runs_here=True)


def test_neither_a_rerun_nor_a_run_in_flight_is_spent(server):
    def run(count, tell=True):
        for asked in (server.call("POST", "studies/paid/ask").json for _ in range(count)):
            assert asked["number"]
            if tell:
                server.call("POST", "studies/paid/tell", json={"number": asked["number"], "outputs": {"f": 1}})
        return queries.spent_on_results(server.database, queries.stored_study(server.database, "paid"))

    server.client.submit(small("paid", {"external": True}, budget=10, parallel=4))
    assert run(3) == 3
    server.client.rerun("paid", [1, 2])
    assert [run(1), run(3, tell=False)] == [3, 3]


@pytest.mark.parametrize(
    ("evaluator", "files", "cause"),
    [
        ({"python": "modle:simulate"}, {"model.py": MODEL}, 'no module "modle" .* did you mean "model"'),
        ({"command": ["python3", "simulate.py"]}, {"simulate.py": ""}, "is not copied"),
        ({"command": ["python3", "simulate.py"]}, {}, "did not come with the study"),
        ({"steps": [["./run"], ["true"]]}, {}, "did not come with the study"),
    ],
)
def test_a_missing_script_is_said_before_any_run(server, evaluator, files, cause):
    with pytest.raises(InputError, match=cause):
        server.client.submit(small("missing", evaluator, attachments=files))

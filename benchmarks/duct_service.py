"""The bend duct from end to end: posted with curl to a server, and run by two Celery workers."""

import json
import subprocess
import tempfile
from pathlib import Path

from tests.support.lab import TOKEN, Lab

STUDY = Path(__file__).parents[1] / "examples/bend-duct/study.json"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        broker = lab.redis().url
        server = lab.serve("--broker", broker)
        for _ in range(2):
            lab.worker(broker)
        curl = ["curl", "-sS", "--fail-with-body", "-H", f"Authorization: Bearer {TOKEN}", "--data-binary", f"@{STUDY}"]
        name = json.loads(subprocess.check_output([*curl, f"{server.url}/api/v1/studies"]))["name"]
        summary, records = server.client.wait(name), server.client.evaluations(name, "done")
    print(f"{summary['algorithm']}: {summary['stop_reason']}, {summary['counts']}, {summary['statistics']}")
    for count in (1, 100, 200, 300, 400, 500):
        print(f"best after {count:3d}: {min(r['outputs']['f'] for r in records if r['number'] <= count):.6f}")


if __name__ == "__main__":
    main()

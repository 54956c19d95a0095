"""How long `evosift --help` takes, beside a bare `import numpy`."""

import statistics
import subprocess
import sys
import time
from pathlib import Path


def seconds(*command: str) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main() -> None:
    evosift = str(Path(sys.executable).with_name("evosift"))
    pairs = [(seconds(evosift, "--help"), seconds(sys.executable, "-c", "import numpy")) for _ in range(21)]
    ours, numpy = map(statistics.median, zip(*pairs, strict=True))
    print(f"evosift --help {ours * 1000:.0f} ms; import numpy {numpy * 1000:.0f} ms")
    print(f"ratio {ours / numpy:.2f} (target: 3 or less)")


if __name__ == "__main__":
    main()

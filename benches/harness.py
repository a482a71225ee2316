"""Times whole processes, installs the peers, and prints tables."""

import os
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
CACHE = Path(os.environ.get("ONTOREL_BENCH", Path(tempfile.gettempdir()) / "ontorel-bench"))
OUT = CACHE / "out.nt"
Command = Sequence[str | Path]

# Morph-KGC needs an older pyoxigraph, so it lives alone.
ENVIRONMENTS = {
    "peers": ["duckdb==2.0.1", "nemo-python==0.10.1", "oxigraph==0.5.13", "reasonable==0.4.4"],
    "morph": ["morph-kgc[sqlite]==2.10.0", "psycopg[binary]"],
}


@dataclass
class Result:
    seconds: float
    megabytes: float
    answer: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s" if self.seconds >= 0.1 else f"{self.seconds * 1000:.0f} ms"


def summary(results: Sequence[Result]) -> Result:
    seconds = statistics.median(result.seconds for result in results)
    return Result(seconds, max(result.megabytes for result in results), results[0].answer)


def required(result: Result | None, command: Command) -> Result:
    return result or sys.exit(f"failed, or took longer than --limit: {' '.join(map(str, command))}")


def python_of(environment: str) -> Path:
    """The interpreter of a set of peers, installed on first use."""
    folder = CACHE / environment
    stamp, wanted = folder / "installed", " ".join(ENVIRONMENTS[environment])
    if not stamp.exists() or stamp.read_text() != wanted:
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "-q", "install", *ENVIRONMENTS[environment]], check=True)
        stamp.write_text(wanted)
    return folder / "bin/python"


def native(name: str) -> Path:
    manifest, target = HERE / "native/Cargo.toml", CACHE / "native"
    subprocess.run(
        ["cargo", "build", "-q", "--release", "--manifest-path", manifest, "--target-dir", target], check=True
    )
    return target / "release" / name


def database(name: str, scale: float) -> Path:
    """The folder of a workload. It is made in a child, so that its memory is not charged to what is timed next."""
    folder = CACHE / f"scale-{scale:g}" / name
    if not (folder / "done").exists():
        command: Command = [sys.executable, HERE / "generate.py", folder.parent, name, f"--scale={scale}"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        (folder / "done").touch()
    return folder


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def digest(*paths: Path) -> str:
    """The number of lines, and a checksum that ignores their order."""
    count = total = 0
    for path in paths:
        with path.open("rb") as lines:
            for line in lines:
                count, total = count + 1, total + hash(line)
    return f"{count} lines, checksum {total % 2**32:08x}"


def processor_ticks() -> tuple[int, int]:
    """Those that the host of a virtual machine has withheld so far, and all."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[7], sum(ticks)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(headings) + " |\n|---|" + "--:|" * (len(headings) - 1))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |")


@dataclass
class Bench:
    ontorel: Path
    scale: float
    runs: int
    limit: float
    only: list[str]
    skip: list[str]
    faults: list[str] = field(default_factory=list)

    def chosen(self, workloads: Iterable[str]) -> list[str]:
        return [workload for workload in workloads if not self.only or workload in self.only]

    def run_once(self, command: Command, with_answer: bool) -> Result | None:
        OUT.unlink(missing_ok=True)
        with tempfile.TemporaryFile("w+") as printed:
            start = time.perf_counter()
            with subprocess.Popen(command, stdout=printed) as process:
                timer = threading.Timer(self.limit, process.kill)
                timer.start()
                _, process.returncode, usage = os.wait4(process.pid, 0)
                seconds = time.perf_counter() - start
                timer.cancel()
            printed.seek(0)
            answer = ", ".join(sorted(printed.read().replace("\t", " ").splitlines()))
        if with_answer and OUT.exists() and process.returncode == 0:
            answer = digest(OUT)
        OUT.unlink(missing_ok=True)
        return Result(seconds, usage.ru_maxrss / 1024, answer) if process.returncode == 0 else None

    def attempt(self, command: Command) -> Result | None:
        """The median of the runs, or None if one fails or passes the limit. A slow command runs once."""
        results: list[Result] = []
        while len(results) < self.runs and not (results and results[0].seconds > 10):
            if (result := self.run_once(command, with_answer=not results)) is None:
                return None
            results.append(result)
        return summary(results)

    def measure(self, command: Command) -> Result:
        return required(self.attempt(command), command)

    def in_turns(self, *commands: Command) -> list[Result]:
        """Like `measure`, but the commands take turns, so that a slow spell of the machine hits them all."""
        turns = [[self.run_once(command, with_answer=not turn) for command in commands] for turn in range(self.runs)]
        runs = zip(commands, zip(*turns, strict=True), strict=True)
        return [summary([required(result, command) for result in results]) for command, results in runs]

    def agree(self, what: str, answers: Iterable[object]) -> None:
        if len(different := set(answers)) > 1:
            self.faults.append(f"{what}: the answers differ: {different}")

"""Processes of a cluster on one machine, beside the local engine."""

import os
import subprocess
import time

from harness import CACHE, HERE, OUT, Bench, Command, database, digest, free_address, table


def run(bench: Bench) -> None:
    db, hosts = database("scholar", bench.scale) / "db.sqlite", CACHE / "hosts"
    job: Command = [bench.ontorel, "materialize", db, "--rules", HERE / "rules/scholar-recursive.dl", "-q"]
    local = bench.measure([*job, "-o", OUT])
    rows: list[list[object]] = [["the local engine", local, f"{local.megabytes:.0f} MB", ""]]
    peaks: list[float] = []
    for count in (1, 4):
        hosts.write_text("".join(f"{free_address()}\n" for _ in range(count)))
        parts, start = [CACHE / f"part{number}.nt" for number in range(count)], time.perf_counter()
        own: Command = [*job, "--cluster", hosts, "--threads", "1"]
        processes = [subprocess.Popen([*own, "--process", str(n), "-o", part]) for n, part in enumerate(parts)]
        peaks.append(max(os.wait4(process.pid, 0)[2].ru_maxrss for process in processes) / 1024)
        seconds = time.perf_counter() - start
        bench.agree(f"{count} processes", [local.answer, digest(*parts)])
        for part in parts:
            part.unlink()
        rows.append([f"a cluster of {count}", f"{seconds:.1f} s", f"{peaks[-1]:.0f} MB", f"{peaks[-1] / peaks[0]:.0%}"])
    table([local.answer.split(",")[0], "Time", "Largest process", "Of a cluster of 1"], rows)

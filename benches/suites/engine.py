"""Reasoning and export: against the peers, on more threads, on more rows, and on very few."""

import os
import sqlite3
from pathlib import Path

from generate import WORKLOADS
from harness import CACHE, HERE, OUT, Bench, Command, Result, database, native, python_of, table

TRIPLE_JOBS = ("export", "infer")  # both run on the scholar database and write N-Triples
PEERS = ("DuckDB", "Ascent", "Ascent parallel", "Nemo", "datafrog", "SQL by hand", "Morph-KGC")


def ours(bench: Bench, workload: str, scale: float) -> Command:
    rules: Command = [] if workload == "export" else ["--rules", HERE / f"rules/{workload}.dl"]
    if workload in TRIPLE_JOBS:
        return [bench.ontorel, "materialize", database("scholar", scale) / "db.sqlite", *rules, "-o", OUT, "-q"]
    return [bench.ontorel, "eval", database(workload, scale) / "db.sqlite", *rules, "--count", "-q"]


def morph(url: str) -> Command:
    config = CACHE / "morph.ini"
    config.write_text(
        f"[CONFIGURATION]\noutput_file={OUT}\nnumber_of_processes={os.cpu_count()}\nlogging_level=ERROR\n"
        f"[db]\nmappings={HERE}/export.r2rml.ttl\ndb_url={url}\n"
    )
    return [python_of("morph"), "-m", "morph_kgc", config]


def theirs(peer: str, workload: str, scale: float) -> Command | None:
    if workload in TRIPLE_JOBS:
        db = database("scholar", scale) / "db.sqlite"
        if peer == "SQL by hand":
            scripts = dict.fromkeys(["export", workload])
            return ["sqlite3", "-readonly", db, f".output {OUT}", *(f".read {HERE}/sql/{s}.sql" for s in scripts)]
        return morph(f"sqlite:///{db}") if (peer, workload) == ("Morph-KGC", "export") else None
    folder = database(workload, scale)
    if peer.startswith("Ascent"):
        return [native("ascent-peer"), workload, folder, "serial" if peer == "Ascent" else "parallel"]
    if peer == "datafrog":
        return [native("datafrog-peer"), workload, folder]
    if peer == "Nemo" or (peer == "DuckDB" and (HERE / f"sql/{workload}.sql").exists()):
        return [python_of("peers"), HERE / "peers.py", peer.lower(), workload, folder]
    return None


def peers(bench: Bench) -> None:
    names = [peer for peer in PEERS if peer not in bench.skip]

    def row(workload: str) -> list[object]:
        commands = {peer: command for peer in names if (command := theirs(peer, workload, bench.scale))}
        own = bench.measure(ours(bench, workload, bench.scale))
        results = {peer: bench.attempt(command) for peer, command in commands.items()}
        finished = [result for result in results.values() if result]
        bench.agree(workload, (result.answer for result in [own, *finished]))
        ratio = f"{min(result.seconds for result in finished) / own.seconds:.1f}x" if finished else "no peer"
        cells = [results.get(peer, "") for peer in names]
        return [workload, own, f"{own.megabytes:.0f} MB", ratio, *("unfinished" if c is None else c for c in cells)]

    workloads = bench.chosen([*WORKLOADS, *TRIPLE_JOBS])
    table(["Workload", "ontorel", "Memory", "Against the fastest", *names], map(row, workloads))


def threads(bench: Bench) -> None:
    def row(workload: str) -> list[object]:
        command = ours(bench, workload, bench.scale)
        one, every = bench.in_turns([*command, "--threads", "1"], command)
        bench.agree(workload, [one.answer, every.answer])
        return [workload, one, every, f"{one.seconds / every.seconds:.2f}x"]

    table(
        ["Workload", "1 thread", f"{os.cpu_count()} threads", "Gain"],
        map(row, bench.chosen([*WORKLOADS, *TRIPLE_JOBS])),
    )


def size(result: Result) -> int:
    """Facts or triples in an answer."""
    return sum(int(word) for word in result.answer.split("checksum")[0].replace(",", " ").split() if word.isdigit())


def scale(bench: Bench) -> None:
    def row(workload: str) -> list[object]:
        small, large = bench.in_turns(*(ours(bench, workload, bench.scale * factor) for factor in (1, 10)))
        growth = [size(large) / size(small), large.seconds / small.seconds, large.megabytes / small.megabytes]
        return [workload, large, f"{large.megabytes:.0f} MB", *(f"{factor:.1f}x" for factor in growth)]

    headings = ["Workload", "Time at scale 10", "Memory", "Output grows", "Time grows", "Memory grows"]
    table(headings, map(row, bench.chosen([*WORKLOADS, *TRIPLE_JOBS])))


def wide_schema(tables: int = 2000) -> Path:
    """Empty tables of ten columns, two of them foreign keys."""
    path = CACHE / f"wide-{tables}.sqlite"
    if not path.exists():
        columns = ", ".join(f"c{column} TEXT" for column in ("name", "code", "city", "note", "kind", "state", "owner"))
        script = "".join(
            f"CREATE TABLE t{n} (id INTEGER PRIMARY KEY, {columns}, "
            f"up INTEGER REFERENCES t{n // 2}, side INTEGER NOT NULL REFERENCES t{n * 7 % tables});"
            for n in range(tables)
        )
        with sqlite3.connect(path) as db:
            db.executescript(f"BEGIN; {script} COMMIT;")
    return path


def small(bench: Bench) -> None:
    jobs: dict[str, Command] = {
        "infer, on 11,124 rows": ours(bench, "infer", 0.005),
        "ontology of 2,000 tables": [bench.ontorel, "ontology", wide_schema(), "-o", OUT, "-q"],
    }
    table(["Job", "Time"], ([name, bench.measure(command)] for name, command in jobs.items()))

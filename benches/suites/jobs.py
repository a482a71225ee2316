"""The audit, an R2RML mapping, OWL 2 RL, and export from PostgreSQL."""

import contextlib
import os
import random
import re
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from generate import SCHOLAR_SCHEMA
from harness import CACHE, HERE, OUT, Bench, Command, database, python_of, table

from suites.engine import morph, ours, wide_schema

TABLES = ("conference", "topic", "person", "paper", "wrote", "about")
RDF, RDFS, OWL = (f"http://www.w3.org/{n}#" for n in ("1999/02/22-rdf-syntax-ns", "2000/01/rdf-schema", "2002/07/owl"))


def audit(bench: Bench) -> None:
    sources = {"2,000 tables": wide_schema(), "scholar, with its rows": database("scholar", bench.scale) / "db.sqlite"}
    options: Command = ["--fail-on", "never", "--format", "json", "-o", OUT, "-q"]
    results = {name: bench.measure([bench.ontorel, "audit", db, *options]) for name, db in sources.items()}
    table(["Audit", "Time", "Memory"], ([name, r, f"{r.megabytes:.0f} MB"] for name, r in results.items()))


def r2rml(bench: Bench) -> None:
    command = ours(bench, "export", bench.scale)
    default, mapped = bench.in_turns(command, [*command, "--mapping", HERE / "export.r2rml.ttl"])
    bench.agree("r2rml", [default.answer, mapped.answer])
    ratio = f"{mapped.seconds / default.seconds:.2f}x"
    table(["Export", "Default mapping", "R2RML", "Cost"], [["scholar", default, mapped, ratio]])


def owl_graph(scale: float) -> Path:
    """A tree of 40 classes, an inverse property and a transitive one, with a million triples at scale 1."""
    path, dice, count = CACHE / f"owl-{scale:g}.ttl", random.Random(1), int(333_333 * scale)
    with path.open("w") as out:
        out.writelines(f"<urn:c{n}> <{RDFS}subClassOf> <urn:c{(n - 1) // 3}> .\n" for n in range(1, 40))
        out.write(f"<urn:likes> <{OWL}inverseOf> <urn:likedBy> .\n<urn:in> <{RDF}type> <{OWL}TransitiveProperty> .\n")
        for n in range(1, count + 1):
            out.write(f"<urn:i{n}> <{RDF}type> <urn:c{dice.randrange(40)}> .\n")
            out.write(f"<urn:i{n}> <urn:likes> <urn:i{dice.randrange(count)}> .\n")
            out.write(f"<urn:i{n}> <urn:in> <urn:i{n // 50}> .\n")
    return path


def instance_triples(path: Path) -> int:
    """A checksum of the triples about individuals that use the graph's own classes and properties."""
    with path.open() as lines:
        total = sum(hash(line) for line in lines if re.match(r"<urn:i\d+> (<urn:|\S+#type> <urn:)", line))
    path.unlink()
    return total


def owl(bench: Bench) -> None:
    graph, result = owl_graph(bench.scale), CACHE / "owl-result.nt"
    own = bench.measure([bench.ontorel, "materialize", graph, "--rules", "owl-rl", "-o", result, "-q"])
    answer = instance_triples(result)
    other = bench.measure([python_of("peers"), HERE / "reasonable_peer.py", graph, result])
    bench.agree("owl-rl", [answer, instance_triples(result)])
    reasoning = float(other.answer)
    cells = [own, f"{reasoning:.1f} s", f"{reasoning / own.seconds:.1f}x"]
    table(["OWL 2 RL", "ontorel, with output", "reasonable, without", "Ratio"], [["1M triples", *cells]])


@contextlib.contextmanager
def scholar_on_postgres(scale: float) -> Iterator[str]:
    script, db = HERE.parent / "scripts/servers.sh", database("scholar", scale) / "db.sqlite"
    settings = dict(
        re.findall(r"export (\w+)=(\S+)", subprocess.check_output([script, "start", "postgres"], text=True))
    )
    try:
        url = settings["ONTOREL_POSTGRES"] + "/postgres"
        subprocess.run(["psql", "-Xq", url, "-c", SCHOLAR_SCHEMA], check=True)
        for name in TABLES:
            copy = f"\\copy {name} FROM PROGRAM 'sqlite3 -csv {db} \"SELECT * FROM {name}\"' CSV"
            subprocess.run(["psql", "-Xq", url, "-c", "SET session_replication_role = replica", "-c", copy], check=True)
        subprocess.run(["psql", "-Xq", url, "-c", "VACUUM ANALYZE"], check=True)
        yield url
    finally:
        subprocess.run([script, "stop", settings["ONTOREL_SERVERS"]], check=True)


def seconds_to_write(size: int) -> float:
    block, start = os.urandom(1 << 20), time.perf_counter()
    with OUT.open("wb") as out:
        out.writelines(block for _ in range(size >> 20))
    seconds = time.perf_counter() - start
    OUT.unlink()
    return seconds


def postgres(bench: Bench) -> None:
    with scholar_on_postgres(bench.scale) as url:
        command: Command = [bench.ontorel, "materialize", url, "-o", OUT, "-q"]
        own = bench.measure(command)
        subprocess.run(command, check=True)
        size = OUT.stat().st_size
        copy = bench.measure(["psql", "-Xq", url, *(f"--command=\\copy {name} TO '{OUT}'" for name in TABLES)])
        floor = copy.seconds + seconds_to_write(size)
        other = bench.measure(morph(url.replace("postgres://", "postgresql+psycopg://")))
    bench.agree("postgres", [own.answer, other.answer])
    rows: list[list[object]] = [
        ["ontorel", own, f"{own.megabytes:.0f} MB", ""],
        ["psql's COPY, and writing as many bytes", f"{floor:.2f} s", "", f"{floor / own.seconds:.1f}x"],
        ["Morph-KGC", other, f"{other.megabytes:.0f} MB", f"{other.seconds / own.seconds:.1f}x"],
    ]
    table(["Export from PostgreSQL", "Time", "Memory", "Against ontorel"], rows)

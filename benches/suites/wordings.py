"""The same work, said in other ways. Each cell is the slowest wording of its kind, as a multiple of the plain one."""

import itertools
import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from generate import WORKLOADS
from harness import CACHE, HERE, Bench, Command, database, table

from suites.engine import ours

LITERAL = re.compile(r"\w+\([^)]*\)|\?\w+ != \?\w+")
KEYS = {"text keys": ("TEXT", "'key-' || {}"), "sparse keys": ("INTEGER", "{} * 7046029254386 + 1099511627776")}
RECURSIONS = ("edge(?x, ?y), path(?y, ?z)", "path(?x, ?y), path(?y, ?z)", "path(?y, ?z), path(?x, ?y)")


def reorderings(rules: str) -> Iterator[str]:
    """Every order of each body, with the rules reversed."""
    parts = [line.split(" :- ") for line in reversed(rules.splitlines())]
    orders = [list(itertools.permutations(LITERAL.findall(body))) for _, body in parts]
    for turn in range(max(map(len, orders))):
        bodies = (", ".join(order[turn % len(order)]) for order in orders)
        yield "".join(f"{head} :- {body} .\n" for (head, _), body in zip(parts, bodies, strict=True))


def rekeyed(folder: Path, name: str, sql_type: str, key: str) -> Path:
    """A copy of the integer tables with other keys. Each is a link table, so that rules can read its triples."""
    path = folder / f"{name.replace(' ', '-')}.sqlite"
    if not path.exists():
        with sqlite3.connect(path) as db:
            db.execute("ATTACH ? AS old", [str(folder / "db.sqlite")])
            db.execute(f"CREATE TABLE node (id {sql_type} NOT NULL PRIMARY KEY)")
            for tsv in folder.glob("*.tsv"):
                db.execute(f"CREATE TABLE {tsv.stem} (a {sql_type} REFERENCES node, b {sql_type} REFERENCES node)")
                rows = f"WITH pair(a, b) AS (SELECT * FROM old.{tsv.stem})"
                db.execute(f"{rows} INSERT INTO main.{tsv.stem} SELECT {key.format('a')}, {key.format('b')} FROM pair")
    return path


def over_triples(rules: str) -> str:
    def as_iri(atom: re.Match[str]) -> str:
        return atom[0] if atom[0].count(",") > 1 else f"db:{atom[0]}"

    return "@prefix db: <http://example.com/base/> .\n" + re.sub(r"\w+\([^)]*\)", as_iri, rules)


def run(bench: Bench) -> None:
    def row(workload: str) -> list[object]:
        folder, rules = database(workload, bench.scale), (HERE / f"rules/{workload}.dl").read_text()

        def cost(text: str, db: Path = folder / "db.sqlite") -> float:
            (CACHE / "wording.dl").write_text(text)
            reworded: Command = [bench.ontorel, "eval", db, "--rules", CACHE / "wording.dl", "--count", "-q"]
            plain, result = bench.in_turns(ours(bench, workload, bench.scale), reworded)
            bench.agree(workload, [plain.answer, result.answer.replace("db:", "")])
            return result.seconds / plain.seconds

        is_closure = "path(" in rules
        kinds = [
            [cost(text) for text in reorderings(rules)],
            [cost(rules.replace("path(?x, ?y), edge(?y, ?z)", body)) for body in RECURSIONS if is_closure],
            *([cost(rules, rekeyed(folder, name, *key))] for name, key in KEYS.items()),
            [cost(over_triples(rules), rekeyed(folder, "linked", "INTEGER", "{}"))],
        ]
        return [workload, *(f"{max(costs):.1f}x" if costs else "" for costs in kinds)]

    headings = ["Workload", "Atom order", "Right or non-linear", "Text keys", "Sparse keys", "Triples"]
    table(headings, map(row, bench.chosen(WORKLOADS)))

"""Queries from a cold start, and a running endpoint beside Oxigraph's in-memory store."""

import contextlib
import http.client
import statistics
import subprocess
import time
import urllib.parse
from collections.abc import Iterator
from pathlib import Path

from harness import CACHE, HERE, Bench, Command, database, free_address, native, python_of, table

PROLOGUE = "BASE <http://example.com/base/> PREFIX foaf: <http://xmlns.com/foaf/0.1/> "
MIX = {
    "a row by its IRI": "SELECT ?p ?o { <person/id=77> ?p ?o }",
    "a row by a value": "SELECT ?s { ?s <person#email> 'p78@example.org' }",
    "papers of a conference": "SELECT ?t { ?p <paper#ref-conference> <conference/id=3> ; <paper#title> ?t }",
    "co-authors": "SELECT DISTINCT ?n { <person/id=77> <wrote> ?p . ?b <wrote> ?p ; <person#name> ?n }",
    "a join of four": "SELECT ?n ?t { ?p <paper#ref-conference> <conference/id=3> ; <about> [ <topic#name> ?t ] ."
    " [ <wrote> ?p ; <person#name> ?n ] }",
    "OPTIONAL over a key": "SELECT ?t ?n { ?t a <topic> OPTIONAL { ?t <topic#ref-parent> [ <topic#name> ?n ] } }",
    "a path up": "SELECT ?u { <topic/id=250> <topic#ref-parent>+ ?u }",
    "a path down": "SELECT (COUNT(*) AS ?n) { ?t <topic#ref-parent>* <topic/id=2> }",
    "papers by year": "SELECT ?y (COUNT(*) AS ?n) { ?p <paper#year> ?y } GROUP BY ?y",
    "top authors of a year": "SELECT ?a (COUNT(*) AS ?n) { ?a <wrote> [ <paper#year> 2001 ] }"
    " GROUP BY ?a ORDER BY DESC(?n) STR(?a) LIMIT 10",
}
CLIENTS, SECONDS, TURNS = 16, 2, 7


def cold(bench: Bench) -> None:
    start: Command = [bench.ontorel, "query", database("scholar", bench.scale) / "db.sqlite", "-q"]

    def who_knows(name: str, person: int) -> list[object]:
        query = f"SELECT ?a {{ ?a foaf:knows <person/id={person}> }}"
        knows: Command = [*start, query, "--rules", HERE / "rules/infer.dl"]
        backward, forward = bench.in_turns(knows, [*knows, "--reasoning", "forward"])
        bench.agree(name, [backward.answer, forward.answer])
        return [f"who knows {name}", backward, forward, f"{forward.seconds / backward.seconds:.1f}x"]

    rows = [who_knows("person 77", 77), who_knows("the most prolific author", 0)]
    look_up = bench.measure([*start, MIX["a row by its IRI"]])
    table(["From a cold start", "Backward", "Forward", "Gain"], [*rows, ["a row by its key", look_up, "", ""]])


@contextlib.contextmanager
def listening(command: Command) -> Iterator[tuple[str, int]]:
    """The address is the command's last argument. Gives it and the id of the process."""
    address = free_address()
    with subprocess.Popen([*command, address], stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with contextlib.suppress(ConnectionError):
                    send(address, "GET", "/", "")
                    break
                time.sleep(0.1)
            yield address, process.pid
        finally:
            process.kill()


def send(address: str, method: str, path: str, body: str | Path) -> bytes:
    """A file is streamed: the peak memory of this process would be charged to each one that it starts later."""
    with contextlib.ExitStack() as stack:
        connection = stack.enter_context(contextlib.closing(http.client.HTTPConnection(address)))
        kind = "application/n-triples" if isinstance(body, Path) else "application/x-www-form-urlencoded"
        content = stack.enter_context(body.open("rb")) if isinstance(body, Path) else body
        connection.request(method, path, content, {"Content-Type": kind, "Accept": "text/tab-separated-values"})
        return connection.getresponse().read()


def timed(address: str, path: str, query: str) -> tuple[float, bytes]:
    """The median of five runs after a first one, and the sorted answer."""
    times = []
    for _ in range(6):
        start = time.perf_counter()
        answer = send(address, "POST", path, urllib.parse.urlencode({"query": PROLOGUE + query}))
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:]), b"\n".join(sorted(answer.splitlines()))


def megabytes(process: int) -> int:
    return int(Path(f"/proc/{process}/status").read_text().split("VmRSS:")[1].split()[0]) // 1024


def endpoint(bench: Bench) -> None:
    db, triples, client = database("scholar", bench.scale) / "db.sqlite", CACHE / "scholar.nt", native("load")
    subprocess.run([bench.ontorel, "materialize", db, "-o", triples, "-q"], check=True)
    with (
        listening([bench.ontorel, "serve", db, "--listen"]) as (ours, our_process),
        listening([python_of("peers").with_name("oxigraph"), "serve", "--bind"]) as (theirs, their_process),
    ):
        send(theirs, "PUT", "/store?default&no_transaction", triples)
        triples.unlink()
        rows, ratios = [], []
        for name, query in MIX.items():
            (own, answer), (other, expected) = timed(ours, "/sparql", query), timed(theirs, "/query", query)
            bench.agree(name, [hash(answer), hash(expected)])
            ratios.append(other / own)
            rows.append([name, f"{own * 1000:.1f} ms", f"{other * 1000:.1f} ms", f"{other / own:.1f}x"])
        mean = ["geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f}x"]
        table(["Query", "ontorel", "Oxigraph", "Ratio"], [*rows, mean])

        def load(address: str, path: str, process: int) -> tuple[int, ...]:
            command = [str(client), address, path, *map(str, [CLIENTS, SECONDS, int(519_000 * bench.scale)])]
            return *map(int, subprocess.check_output(command).split()), megabytes(process)

        # The servers take turns, so that a slow spell of the machine hits both.
        turns = [(load(ours, "/sparql", our_process), load(theirs, "/query", their_process)) for _ in range(TURNS)]

        def row(name: str, side: int) -> list[object]:
            rates, errors, sizes = zip(*(turn[side] for turn in turns), strict=True)
            bench.agree(f"errors of {name}", [0, sum(errors)])
            return [name, f"{statistics.median(rates):,}", sum(errors), f"{sizes[0]} MB", f"{sizes[-1]} MB"]

        headings = [f"{CLIENTS} clients", "Look-ups a second", "Errors", "Memory after the first turn", "And the last"]
        table(headings, [row("ontorel", 0), row("Oxigraph", 1)])

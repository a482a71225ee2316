#!/usr/bin/env python3
"""Drives Chromium through the workbench on Chinook: `browser.py ONTOREL CHINOOK [FOLDER_FOR_SCREENSHOTS]`."""

import contextlib
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

BINARY, CHINOOK, *SCREENSHOTS = sys.argv[1:]
HOSTILE = "<script>document.title = 'ran'</script><img src=x>"
RULE = """foaf:knows(?a, ?b) :-
    <Employee#ref-ReportsTo>(?a, ?boss),
    <Employee#ref-ReportsTo>(?b, ?boss),
    ?a != ?b ."""


@contextlib.contextmanager
def serving(page, *arguments):
    command = [BINARY, "serve", *arguments, "--listen", "127.0.0.1:0", "--quiet"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stderr.readline())[0]
            requests = []
            page.on("request", lambda request: requests.append(request.url))
            page.goto(url)
            yield
            assert all(request.startswith((url, "blob:", "data:")) for request in requests), requests
        finally:
            server.terminate()


def shoot(page, name):
    for folder in SCREENSHOTS:
        expect(page.get_by_text("Working…")).to_have_count(0)
        page.screenshot(path=f"{folder}/{name}.png")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def find_table(page, name):
    page.get_by_label("Find a table").fill(name)
    page.locator("ul.plain button", has_text=re.compile(rf"^{name}[\d,]*$")).press("Enter")


def run(page, query):
    page.get_by_label("SPARQL").fill(query)
    page.get_by_label("SPARQL").press("Control+Enter")
    return page.locator("#results")


def downloaded(page, label):
    with page.expect_download() as download:
        press(page, label)
    return download.value.path()


def look_at_the_schema(page):
    expect(page.locator("svg g[role=button]")).to_have_count(11)
    expect(page.locator("svg")).to_contain_text("3,503 rows")
    expect(page.locator("svg")).to_contain_text("▲")
    shoot(page, "schema")
    page.locator("svg g", has_text="Customer").press("Enter")
    expect(page.locator("svg g[role=button]")).to_have_count(3)


def map_to_foaf(page, folder):
    page.get_by_role("link", name="Mapping").click()
    page.get_by_label("Load a vocabulary").set_input_files(Path(__file__).with_name("people.ttl"))
    expect(page.get_by_text("people.ttl: 10 terms")).to_be_visible()
    for table in ("Customer", "Employee"):
        expect(page.get_by_text("Pick a suggestion")).to_be_visible()
        find_table(page, table)
        for source, term in (("Class", "foaf:Person"), ("FirstName", "foaf:firstName"), ("LastName", "foaf:lastName")):
            best = page.locator("tr", has=page.get_by_label(f"Term for {source}")).get_by_role("button").first
            expect(best).to_have_text(term)
            best.click()
            expect(page.locator("#preview")).to_contain_text(term)
    page.get_by_label("Term for Fax").fill("")
    page.keyboard.press("Tab")
    expect(page.locator("#preview")).to_contain_text("Andrew")
    expect(page.locator("#preview")).not_to_contain_text("#Fax")
    page.get_by_label("Term for Class").focus()
    page.mouse.move(0, 0)
    page.evaluate("scrollTo(0, 0)")
    shoot(page, "mapping")
    return shutil.copy(downloaded(page, "Download R2RML"), folder / "mapping.ttl")


def write_a_rule(page):
    page.get_by_role("link", name="Rules").click()
    prefix = "@prefix foaf: <http://xmlns.com/foaf/0.1/> .\n"
    page.get_by_label("Rules", exact=True).fill(prefix + "p(?a) :- Employe(?a) .")
    expect(page.locator(".gutter .faulty")).to_have_text("2")
    shoot(page, "rules-error")
    page.get_by_label("Rules", exact=True).fill(prefix + RULE)
    expect(page.locator("#gains")).to_contain_text("adds 10 triples")
    shoot(page, "rules")


def ask(page, database, mapping):
    page.get_by_role("link", name="Query").click()
    page.reload()
    press(page, "Run")
    expect(page.locator("#results")).to_contain_text("foaf:Person")
    results = run(
        page, "SELECT ?who ?name ?peer\nWHERE { ?who foaf:knows ?peer ; foaf:firstName ?name }\nORDER BY ?who"
    )
    expect(results).to_contain_text("10 results")
    shoot(page, "query")
    results.get_by_role("button", name="<Employee/EmployeeId=2>").first.click()
    expect(page.locator("dialog")).to_contain_text("Nancy")
    shoot(page, "node")
    press(page, "Inferred: why?")
    expect(page.locator("dialog")).to_contain_text("row of Employee: EmployeeId=6")
    shoot(page, "proof")
    page.keyboard.press("Escape")
    press(page, "Show expansion")
    expect(results).to_contain_text("ref-ReportsTo")

    expect(run(page, "SELECT ?name { <Genre/GenreId=1> <Genre#Name> ?name }").locator("td")).to_have_text(HOSTILE)
    assert page.locator("main script, main img").count() == 0 and page.title() != "ran"

    page.get_by_label("Reasoning").select_option("off")
    expect(run(page, "CONSTRUCT WHERE { ?s ?p ?o }")).to_contain_text("The first 1,000 results")
    shown = downloaded(page, "Download .nt").read_text().splitlines()
    written = subprocess.check_output([BINARY, "materialize", database, "--mapping", mapping, "-q"], text=True)
    assert sorted(shown) == sorted(written.splitlines()) and len(shown) == 63_278 - 8


def update(page, database):
    def genres():
        return sqlite3.connect(database).execute("SELECT count(*) FROM Genre").fetchone()[0]

    expect(run(page, "INSERT DATA { <Genre/GenreId=1> <Genre#Name> 'x' }")).to_contain_text("second-value")
    results = run(page, "INSERT DATA { [] <Genre#Name> 'Polka' }")
    expect(results).to_contain_text('INSERT INTO "Genre"')
    assert genres() == 25
    page.emulate_media(color_scheme="dark")
    shoot(page, "update-dark")
    press(page, "Run the update")
    expect(results).to_contain_text("<Genre/GenreId=26>")
    assert genres() == 26


def reopen(page, mapping):
    """Another client sees none of the draft, and can go on from the downloaded file."""
    other = page.context.browser.new_page()
    other.goto(page.url.split("#")[0] + "#mapping")
    find_table(other, "Employee")
    expect(other.get_by_label("Term for Class")).to_have_value("db:Employee")
    other.get_by_label("Open a mapping").set_input_files(mapping)
    expect(other.get_by_label("Term for Class")).to_have_value("foaf:Person")


def many_tables_behind_a_token(page, folder):
    tables = (f"CREATE TABLE t{n} (id INTEGER PRIMARY KEY, up INTEGER REFERENCES t{n // 9});" for n in range(300))
    (folder / "wide.sql").write_text("".join(tables))
    (folder / "token").write_text("open-sesame")
    with serving(page, folder / "wide.sql", "--token-file", folder / "token"):
        page.get_by_label("Token").fill("open-sesame")
        page.keyboard.press("Enter")
        expect(page.locator("svg g[role=button]")).to_have_count(11)
        shoot(page, "wide")
        find_table(page, "t299")
        expect(page.locator("svg g[role=button]")).to_have_count(2)


with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
    folder, failures = Path(name), []
    database = shutil.copyfile(CHINOOK, folder / "chinook.sqlite")
    with sqlite3.connect(database) as connection:
        connection.execute("UPDATE Genre SET Name = ? WHERE GenreId = 1", [HOSTILE])
    expect.set_options(timeout=30_000)
    context = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_context()
    context.on("weberror", lambda error: failures.append(error.error))
    page = context.new_page()
    page.set_viewport_size({"width": 1360, "height": 780})
    with serving(page, database, "--allow-updates"):
        look_at_the_schema(page)
        mapping = map_to_foaf(page, folder)
        write_a_rule(page)
        ask(page, database, mapping)
        update(page, database)
        reopen(page, mapping)
    many_tables_behind_a_token(context.new_page(), folder)
    assert not failures, failures
    print("the workbench works")

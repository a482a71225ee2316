// The Mapping view: a term for each table, column and link, with real rows as triples.
import { call, request } from "./api.js";
import { termView } from "./browse.js";
import { bar, button, card, counted, download, fileInput, h, load, note, picker, show, table } from "./dom.js";
import { draft, expand, save, shorten } from "./draft.js";
import { ranked } from "./suggest.js";

const LEAST_SCORE = 0.45;
let current = "";

export async function mappingView() {
  const [body, status, loaded] = [h("div"), h("div"), h("div")];
  const reload = () => load(body, editorOf);
  function listFiles() {
    const remove = (/** @type {Partial<Draft>} */ changes) => {
      save(changes);
      listFiles();
      void reload();
    };
    const vocabularies = draft.vocabularies.map((each) =>
      button(
        `${each.name}: ${counted(each.terms.length, "term")} ✕`,
        () => remove({ vocabularies: draft.vocabularies.filter((other) => other !== each) }),
        "chip",
      ),
    );
    const reset = () => confirm("Discard your changes to the mapping?") && remove({ mapping: null, choices: {} });
    const saveFile = () =>
      load(status, async () => {
        download("mapping.r2rml.ttl", await (await request("r2rml", { rules: "" })).blob());
        return [note("Downloaded. Use it with --mapping mapping.r2rml.ttl.")];
      });
    show(
      loaded,
      bar(
        button("Download R2RML", saveFile, "primary"),
        button("Start again", reset),
        draft.mapping && h("span", { class: "badge" }, draft.mapping.name),
        ...vocabularies,
      ),
    );
  }
  /** @param {(file: { name: string, text: string }) => Promise<Partial<Draft>>} read @returns {(file: { name: string, text: string }) => unknown} */
  const opening = (read) => (file) =>
    load(status, async () => {
      save(await read(file));
      listFiles();
      void reload();
      return [];
    });
  const addVocabulary = opening(async (file) => ({
    vocabularies: [...draft.vocabularies.filter((other) => other.name !== file.name), await call("vocabulary", file)],
  }));
  const openMapping = opening(async (mapping) => {
    await call("entries", { mapping, choices: {}, rules: "" });
    return { mapping, choices: {} };
  });
  listFiles();
  void reload();
  const files = h(
    "div",
    { class: "columns" },
    fileInput("Load a vocabulary (RDFS or OWL)", addVocabulary),
    fileInput("Open a mapping (R2RML, R2RI or XML)", openMapping),
  );
  return [h("div", { class: "stack" }, card(h("div", { class: "columns" }, files, loaded), status), body)];
}

/** @param {AbortSignal} signal */
async function editorOf(signal) {
  /** @type {Entry[]} */
  const entries = await call("entries", { choices: {}, rules: "" }, signal);
  const names = [...new Set(entries.map((entry) => entry.table))];
  if (!names[0]) return [card(note("There are no tables to map."))];
  const [form, preview, terms] = [
    card(),
    h("div", { id: "preview" }),
    draft.vocabularies.flatMap((each) => each.terms),
  ];
  const iriOf = (/** @type {Entry} */ entry) => draft.choices[entry.id] ?? entry.iri;
  const classOf = (/** @type {string | null} */ name) =>
    entries.filter((entry) => entry.table === name && entry.kind === "class").map(iriOf)[0];

  /** @param {Entry} entry @param {Entry[]} siblings @param {number} index */
  function row(entry, siblings, index) {
    const label = entry.kind === "class" ? "Class" : entry.columns.join(", ") || "Constant";
    const input = h("input", {
      "aria-label": `Term for ${label}`,
      list: `terms-${index}`,
      placeholder: "left out",
      spellcheck: "false",
    });
    const [chips, options] = [bar(), h("datalist", { id: `terms-${index}` })];
    /** @param {string} iri */
    const choose = (iri) => {
      const others = Object.entries(draft.choices).filter(([id]) => id !== entry.id);
      save({ choices: Object.fromEntries(iri === entry.iri ? others : [...others, [entry.id, iri]]) });
      redraw();
    };
    const refresh = () => {
      input.value = iriOf(entry) && shorten(iriOf(entry));
      const ranking = ranked(entry, siblings, terms, classOf);
      const pick = (/** @type {string} */ text, /** @type {string} */ iri) =>
        button(text, () => (choose(iri), input.focus()), "chip");
      const best = ranking.filter(({ term, score }) => score >= LEAST_SCORE && term.iri !== iriOf(entry)).slice(0, 3);
      show(
        chips,
        ...best.map(({ term }) => pick(shorten(term.iri), term.iri)),
        iriOf(entry) !== entry.iri && pick("Undo", entry.iri),
      );
      show(options, ...ranking.slice(0, 500).map(({ term }) => h("option", { value: shorten(term.iri) }, term.label)));
    };
    input.addEventListener("change", () => choose(expand(input.value)));
    input.addEventListener("focus", () => input.select());
    return {
      refresh,
      cells: [
        h("span", {}, label, entry.to && h("span", { class: "muted" }, ` → ${entry.to}`)),
        h("div", {}, input, chips, options),
      ],
    };
  }

  /** @type {ReturnType<typeof row>[]} */
  let rows = [];
  function redraw() {
    rows.forEach((each) => each.refresh());
    list.draw(current);
    void load(preview, async (own) => {
      /** @type {string[][]} */
      const triples = await call("preview", { table: current, rules: "" }, own);
      const about = (/** @type {string} */ subject) => [
        h("h3", {}, termView(subject)),
        table(
          [],
          triples.filter((triple) => triple[0] === subject).map((triple) => triple.slice(1).map(termView)),
        ),
      ];
      const subjects = [...new Set(triples.map(([subject = ""]) => subject))];
      return [
        subjects.length > 0
          ? h("div", { class: "scroll nested" }, ...subjects.flatMap(about))
          : note("This table gives no triples."),
      ];
    });
  }
  /** @param {string} name */
  function open(name) {
    current = name;
    const siblings = entries.filter((entry) => entry.table === name);
    rows = siblings.map((entry, index) => row(entry, siblings, index));
    const advice =
      terms.length > 0
        ? "Pick a suggestion or type a term. An empty term leaves the triple out."
        : "Load a vocabulary to get suggestions, or type an IRI.";
    show(
      form,
      h("h2", {}, name),
      note(advice),
      table(
        ["Source", "Term and suggestions"],
        rows.map((each) => each.cells),
      ),
    );
    redraw();
  }
  const changes = (/** @type {string} */ name) => {
    const count = entries.filter((entry) => entry.table === name && entry.id in draft.choices).length;
    return count > 0 && h("span", { class: "badge" }, String(count));
  };
  const list = picker(names, changes, open);
  open(names.includes(current) ? current : names[0]);
  return [
    h(
      "div",
      { class: "columns side" },
      list.element,
      h("div", { class: "columns" }, form, card(h("h2", {}, "The first rows as triples"), preview)),
    ),
  ];
}

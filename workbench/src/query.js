// The Query view: queries and updates.
import { call, request, rowsOf, update } from "./api.js";
import { termView, tripleTable } from "./browse.js";
import { bar, button, card, counted, download, editor, h, load, note, table } from "./dom.js";
import { draft, isChanged, save, shorten } from "./draft.js";

const MOST_ROWS = 1000;

/** @param {Entry[]} entries @returns {[string, string][]} */
function starters(entries) {
  const term = (/** @type {Entry} */ entry) => shorten(draft.choices[entry.id] ?? entry.iri);
  const used = entries.filter((entry) => draft.choices[entry.id] !== "");
  /** @type {[string, string][]} */
  const queries = [
    [
      "Count the rows of each class",
      "SELECT ?class (COUNT(*) AS ?rows)\nWHERE { ?row a ?class }\nGROUP BY ?class\nORDER BY DESC(?rows)",
    ],
  ];
  for (const entry of used) {
    if (entry.kind === "class") {
      const values = used.filter((other) => other.table === entry.table && other.kind === "value").slice(0, 5);
      const lines = values.map(
        (value, index) =>
          `  OPTIONAL { ?row ${term(value)} ?${value.columns.join("_").replace(/\W/g, "_") || index} }\n`,
      );
      queries.push([
        `Rows of ${entry.table}`,
        `SELECT * WHERE {\n  ?row a ${term(entry)} .\n${lines.join("")}}\nLIMIT 100`,
      ]);
    } else if (entry.kind === "link") {
      queries.push([
        `${entry.table} by ${entry.columns.join(", ")}`,
        `SELECT ?target (COUNT(*) AS ?count)\nWHERE { ?row ${term(entry)} ?target }\nGROUP BY ?target\nORDER BY DESC(?count)\nLIMIT 100`,
      ]);
    }
  }
  return queries;
}

/** @param {string} text */
const isUpdate = (text) =>
  /^(?:\s|#.*\n|PREFIX\s+\S*\s*<[^>]*>|BASE\s*<[^>]*>)*(?:INSERT|DELETE|MODIFY|WITH|LOAD|CLEAR|DROP|CREATE|ADD|MOVE|COPY)\b/i.test(
    text,
  );

/** @param {UpdateOutcome} outcome */
const refusal = ({ faults }) => [
  h("p", { class: "error", role: "alert" }, "Refused. Nothing has changed."),
  table(
    ["Triple", "Constraint", "Cause and cure"],
    faults.map((fault) => [fault.triple, fault.constraint, fault.message]),
  ),
];

/** Shows the SQL, and runs it only when asked again. @param {Element} place @param {string} text @param {AbortSignal} signal */
async function rehearse(place, text, signal) {
  const planned = await update(text, true, signal);
  if (planned.refused) return refusal(planned);
  if (planned.statements.length === 0) return [note("This update would change nothing.")];
  const commit = () =>
    load(place, async (own) => {
      const done = await update(text, false, own);
      return done.refused
        ? refusal(done)
        : [
            h("p", { role: "status" }, `${counted(done.statements.length, "statement")} committed.`),
            bar(...done.created.map((iri) => termView(`<${iri}>`))),
          ];
    });
  return [
    h("h2", {}, "This SQL would run"),
    isChanged() && note("Updates go through the server's mapping and rules, not the draft."),
    h("pre", { class: "scroll" }, planned.statements.map((statement) => `${statement};\n`).join("")),
    button("Run the update", commit, "primary"),
  ];
}

/** @param {string} query @param {AbortSignal} signal */
async function answer(query, signal) {
  const started = performance.now();
  const { columns, rows } = await rowsOf(query, { limit: MOST_ROWS + 1 }, signal);
  const time = `${Math.round(performance.now() - started)} ms`;
  if (columns.length === 0) return [h("p", { role: "status" }, `${rows[0]} (${time})`)];
  /** @type {string[]} */
  const hints = rows.length === 0 ? await call("hints", { query }, signal) : [];
  const [isGraph, shown, failure] = [columns[0] === "s", rows.slice(0, MOST_ROWS), h("div")];
  const saveAs = (/** @type {string} */ format) =>
    load(failure, async (own) => {
      download(`results.${format}`, await (await request("query", { query, format }, own)).blob());
      return [];
    });
  const downloads = (isGraph ? ["ttl", "nt", "jsonld"] : ["csv", "tsv", "json", "xml"]).map((format) =>
    button(`Download .${format}`, () => saveAs(format), "chip"),
  );
  const count =
    rows.length > MOST_ROWS
      ? `The first ${counted(MOST_ROWS, "result")}; a download has them all.`
      : counted(rows.length, "result");
  return [
    bar(h("b", { role: "status" }, count), h("span", { class: "muted" }, time), ...downloads),
    failure,
    ...hints.map((hint) => h("p", { class: "warning" }, hint)),
    rows.length > 0 &&
      (isGraph
        ? tripleTable(shown, () => true)
        : table(
            columns,
            shown.map((row) => row.map(termView)),
          )),
  ];
}

/** @param {string} label @param {"reasoning" | "infer"} name @param {Record<string, string>} choices */
function option(label, name, choices) {
  /** @type {HTMLSelectElement} */
  const select = h("select", { change: () => save({ options: { ...draft.options, [name]: select.value } }) });
  select.append(
    ...Object.entries(choices).map(([value, text]) =>
      h("option", { value, selected: value === draft.options[name] }, text),
    ),
  );
  return h("label", {}, label, select);
}

/** @param {Schema} schema @param {AbortSignal} signal */
export async function queryView(schema, signal) {
  const queries = starters(await call("entries", { choices: {}, rules: "" }, signal));
  const result = h(
    "section",
    { class: "card", id: "results" },
    note("Run a query to see its results. Click a node in them to browse it."),
  );
  const run = () =>
    load(result, (own) =>
      (isUpdate(draft.query) ? rehearse(result, draft.query, own) : answer(draft.query, own)).catch(
        (/** @type {Error} */ error) => {
          text.mark([Number(/, line (\d+)/.exec(error.message)?.[1])]);
          throw error;
        },
      ),
    );
  const text = editor("SPARQL", 9, (query) => save({ query }), run);
  text.set(draft.query || (queries[0]?.[1] ?? ""));
  const expansion = () =>
    load(result, async (own) => [
      h("h2", {}, "The query under the rules"),
      h("pre", { class: "scroll" }, await call("expansion", { query: draft.query }, own)),
    ]);
  /** @type {HTMLSelectElement} */
  const starter = h("select", { change: () => starter.value && text.set(starter.value) });
  starter.append(
    h("option", { value: "" }, "Choose one…"),
    ...queries.map(([name, value]) => h("option", { value }, name)),
  );
  const panel = card(
    h("label", {}, "Starter queries", starter),
    option("Reasoning", "reasoning", {
      backward: "Backward",
      forward: "Forward",
      off: "Off",
    }),
    option("Use the rules", "infer", {
      always: "Always",
      "if-empty": "If nothing is found",
      "until-found": "Level by level",
    }),
    note(schema.allowsUpdates ? "An update shows its SQL before it runs." : "This server only reads."),
  );
  const actions = bar(button("Run", run, "primary"), button("Show expansion", expansion), note("Ctrl+Enter runs."));
  return [
    h("div", { class: "columns side" }, panel, h("div", { class: "stack" }, card(text.element, actions), result)),
  ];
}

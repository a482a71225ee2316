// The Schema view: a diagram, and the columns and findings of one table.
import { call } from "./api.js";
import { diagram } from "./diagram.js";
import { button, card, counted, h, load, note, picker, show, table } from "./dom.js";

/** A diagram of more tables is a tangle, so it starts from one table's neighbours. */
const MOST_DRAWN = 40;
/** @type {Finding[] | undefined} */
let findings;

/** @param {Schema} schema */
export async function schemaView({ tables }) {
  if (tables.length === 0)
    return [card(note("This source has no tables. The Rules and Query views work on its triples."))];
  const byName = new Map(tables.map((each) => [each.name, each]));
  const [picture, details, auditState] = [card(), card(), h("div")];
  /** @param {string} name */
  const findingsOf = (name) => (findings ?? []).filter((finding) => finding.table === name);
  /** @param {Table} from @param {string} name */
  const references = (from, name) => from.references.some((key) => key.parent === name);
  /** @param {Table} centre */
  const around = (centre) => [
    centre,
    ...tables.filter((other) => other !== centre && (references(centre, other.name) || references(other, centre.name))),
  ];
  const busiest = () => tables.map(around).sort((a, b) => b.length - a.length)[0]?.[0]?.name ?? "";
  let focused = tables.length > MOST_DRAWN ? busiest() : "";

  /** @param {string} name */
  function focus(name) {
    const hadFocus = picture.contains(document.activeElement);
    focused = name;
    list.draw(name);
    const chosen = byName.get(name);
    const wanted = chosen ? around(chosen) : tables;
    show(
      picture,
      h("h2", {}, chosen ? `${name} and its neighbours` : counted(tables.length, "table")),
      note(
        "Arrows are foreign keys. Dashed boxes are link tables. ▲ counts findings. ",
        chosen && tables.length <= MOST_DRAWN && button("Show all tables", () => focus(""), "link"),
      ),
      wanted.length > MOST_DRAWN &&
        note(`The first ${MOST_DRAWN} of ${wanted.length} are drawn; the search finds the others.`),
      h("div", { class: "scroll" }, diagram(wanted.slice(0, MOST_DRAWN), name, findingsOf, focus)),
    );
    if (hadFocus) /** @type {SVGElement | null} */ (picture.querySelector(".focused"))?.focus();
    const shown = chosen ? findingsOf(name) : (findings ?? []);
    const columns = chosen?.columns.map((column) => {
      const parent = chosen.references.find((key) => key.columns.includes(column.name))?.parent;
      const facts = [column.type, column.key ? "key" : column.required && "not null"].filter(Boolean).join(", ");
      return [
        column.name,
        parent ? button(`→ ${parent}`, () => focus(parent), "link") : h("span", { class: "muted" }, facts),
      ];
    });
    const items = shown
      .slice(0, 200)
      .map((finding) =>
        h(
          "p",
          {},
          h("b", { class: finding.severity }, `${finding.severity} `),
          chosen ? "" : `${finding.table}: `,
          finding.message,
        ),
      );
    show(
      details,
      h("h2", {}, chosen ? name : "Audit"),
      columns && table([], columns),
      chosen && h("h3", {}, "Findings"),
      auditState,
      findings?.length !== undefined && shown.length === 0 && note("No findings."),
      h("div", { class: "scroll" }, ...items),
    );
  }

  const rows = (/** @type {string} */ name) =>
    h("span", { class: "muted" }, byName.get(name)?.rows.toLocaleString("en"));
  const words = (/** @type {string} */ name) =>
    [name, ...(byName.get(name)?.columns.map((column) => column.name) ?? [])].join(" ");
  const list = picker([...byName.keys()], rows, focus, words);
  focus(focused);
  void load(auditState, async (signal) => {
    findings ??= await call("audit", { mapping: null, choices: {}, rules: "" }, signal);
    focus(focused);
    return [];
  });
  return [h("div", { class: "columns sides" }, list.element, picture, details)];
}

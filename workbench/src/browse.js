// Terms that can be clicked, and the dialog that shows a node or a proof.
import { call, rowsOf } from "./api.js";
import { button, h, load, note, show, table } from "./dom.js";
import { draft, shorten } from "./draft.js";

const MOST_TRIPLES = 200;
const dialog = /** @type {HTMLDialogElement} */ (document.querySelector("dialog"));

/** @param {string} title @param {(signal: AbortSignal) => Promise<Child[]>} work */
function open(title, work) {
  const [body, close] = [h("div"), button("Close", () => dialog.close())];
  show(dialog, close, h("h2", {}, title), body);
  if (!dialog.open) dialog.showModal();
  close.focus();
  void load(body, work);
}

/** @param {string} term A term in Turtle. */
const short = (term) => (term.startsWith("<") ? shorten(term.slice(1, -1)) : term);

/** @param {string} term A term in Turtle. */
export function termView(term) {
  if (term.startsWith("<")) return button(short(term), () => browse(term), "link");
  const [, text, suffix = ""] = /^"(.*)"(?:\^\^)?(.*)$/s.exec(term) ?? [];
  if (text === undefined) return term;
  /** @type {Record<string, string>} */
  const escapes = { n: "\n", r: "\r", t: "\t", '"': '"', "\\": "\\" };
  return h(
    "span",
    {},
    text.replace(/\\(.)/g, (all, letter) => escapes[letter] ?? all),
    suffix && h("small", { class: "muted" }, ` ${short(suffix)}`),
  );
}

/** @param {string[][]} triples @param {(triple: string[]) => boolean} hasProof @param {string} label */
export function tripleTable(triples, hasProof = () => false, label = "Why?") {
  const proof = (/** @type {string[]} */ triple) =>
    hasProof(triple) && !triple.some((term) => term.startsWith("_:")) && button(label, () => prove(triple), "chip");
  return table(
    ["Subject", "Property", "Object", ""],
    triples.map((triple) => [...triple.map(termView), proof(triple)]),
  );
}

/** @param {string} node */
function browse(node) {
  open(short(node), async (signal) => {
    const sections = [`${node} ?p ?o`, `?s ?p ${node}`].map(async (pattern, index) => {
      /** @param {string} reasoning @param {number} [limit] */
      const ask = async (reasoning, limit) =>
        (await rowsOf(`CONSTRUCT WHERE { ${pattern} }`, { options: { ...draft.options, reasoning }, limit }, signal))
          .rows;
      const [all, stored] = await Promise.all([ask(draft.options.reasoning, MOST_TRIPLES + 1), ask("off")]);
      const known = new Set(stored.map(String));
      return [
        h("h3", {}, index === 0 ? "From this node" : "To this node"),
        all.length > MOST_TRIPLES && note(`The first ${MOST_TRIPLES} triples.`),
        all.length > 0
          ? tripleTable(all.slice(0, MOST_TRIPLES).sort(), (triple) => !known.has(String(triple)), "Inferred: why?")
          : note("No triples."),
      ];
    });
    return (await Promise.all(sections)).flat();
  });
}

/** @param {string[]} triple */
function prove(triple) {
  open(`Why ${triple.map(short).join(" ")}`, async (signal) => {
    /** @type {Explanation} */
    const { follows, steps } = await call("explain", { triple: triple.join(" ") }, signal);
    const seen = new Set();
    const code = (/** @type {string} */ text) => h("code", {}, text.replace(/"(?:\\.|[^"])*"|<[^\s<>]+>/g, short));
    /** @param {number} index @returns {HTMLElement} */
    const item = (index) => {
      const { fact, rule, premises = [], conditions = [], ...origin } = steps[index] ?? { fact: "" };
      const isRepeated = seen.size === seen.add(index).size;
      if (!rule || isRepeated)
        return h(
          "li",
          {},
          code(fact),
          note(origin.table ? `row of ${origin.table}: ${origin.key}` : (origin.given ?? "shown above")),
        );
      const tests = conditions.map((condition) => h("li", {}, code(condition), note("holds")));
      return h(
        "li",
        {},
        code(fact),
        note(`by ${rule.name}: ${rule.text}`),
        h("ul", { class: "proof" }, ...premises.map(item), ...tests),
      );
    };
    return [
      follows
        ? h("ul", { class: "proof" }, item(0))
        : note("The graph does not have this triple: the query made it, or the rows have changed."),
    ];
  });
}

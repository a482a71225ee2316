// The Rules view: an editor, and what each rule adds.
import { call } from "./api.js";
import { termView, tripleTable } from "./browse.js";
import { bar, button, card, counted, download, editor, h, load, note, table } from "./dom.js";
import { draft, save } from "./draft.js";

const PAUSE_MS = 700;

/** @param {Schema} schema */
export async function rulesView(schema) {
  const result = h("div", { id: "gains" });
  let timer = 0;
  const changed = (/** @type {string} */ rules) => {
    save({ rules });
    clearTimeout(timer);
    timer = setTimeout(run, PAUSE_MS);
  };
  const text = editor("Rules", 22, changed, run);

  function run() {
    clearTimeout(timer);
    return load(result, async (signal) => {
      if (!draft.rules.trim())
        return [note("Write a rule to see what it adds. Queries use these rules beside the server's.")];
      /** @type {Gains} */
      const { rules, warnings } = await call("rules", {}, signal).catch((/** @type {Error} */ error) => {
        text.mark([...error.message.matchAll(/draft\.dl:(\d+)/g)].map((found) => Number(found[1])));
        throw error;
      });
      const gains = rules.flatMap(({ place, text: written, isTriple, count, samples }) => [
        h("h3", {}, `Line ${place.replace(/^.*:/, "")} adds ${counted(count, isTriple ? "triple" : "fact")}`),
        h("pre", { class: "wrap" }, written),
        count > 0 &&
          (isTriple
            ? tripleTable(samples, () => true)
            : table(
                [],
                samples.map((fact) => fact.map(termView)),
              )),
      ]);
      return [
        ...warnings.map((warning) => h("pre", { class: "warning wrap" }, warning)),
        ...gains,
        rules.length === 0 && note("There are no rules yet, only prefixes or facts."),
      ];
    });
  }

  const child = schema.tables.find((each) => !each.isLink && each.references.some((key) => key.columns.length === 1));
  const example = () => {
    const quoted = (/** @type {string | undefined} */ name) => `"${name?.replaceAll('"', '""')}"`;
    const key = child?.references.find((each) => each.columns.length === 1);
    const atom = (/** @type {string} */ node) =>
      `    ${quoted(child?.name)}(@id = ${node}, ${quoted(key?.columns[0])} = ?parent),`;
    text.set(
      `${draft.rules}% Rows that reference the same row.\n<sibling>(?a, ?b) :-\n${atom("?a")}\n${atom("?b")}\n    ?a != ?b .\n`,
    );
  };
  text.set(draft.rules);
  void run();
  const actions = bar(
    button("Preview", run, "primary"),
    child && button("Add an example", example),
    button("Download", () => download("rules.dl", new Blob([draft.rules]))),
    note("Ctrl+Enter previews."),
  );
  return [
    h(
      "div",
      { class: "columns" },
      card(h("h2", {}, "Rules in Datalog"), text.element, actions),
      card(h("h2", {}, "What they add"), result),
    ),
  ];
}

// Starts the page, and shows the view that the address names.
import { call, Unauthorized } from "./api.js";
import { card, h, load, note } from "./dom.js";
import { restore } from "./draft.js";
import { mappingView } from "./mapping.js";
import { queryView } from "./query.js";
import { rulesView } from "./rules.js";
import { schemaView } from "./schema.js";

/** @type {Record<string, (schema: Schema, signal: AbortSignal) => Promise<Child[]>>} */
const views = { "#schema": schemaView, "#mapping": mappingView, "#rules": rulesView, "#query": queryView };
/** @type {Schema | undefined} */
let schema;

function tokenForm() {
  const input = h("input", { type: "password", autocomplete: "off", autofocus: true });
  const submit = (/** @type {Event} */ event) => {
    event.preventDefault();
    sessionStorage.setItem("token", input.value.trim());
    route();
  };
  const wasWrong = sessionStorage.getItem("token") !== null;
  const form = h("form", { submit }, h("label", {}, "Token", input), h("button", { class: "primary" }, "Open"));
  return card(h("h2", {}, "This server needs its token"), wasWrong && note("That token was refused."), form);
}

function route() {
  const name = location.hash in views ? location.hash : "#schema";
  for (const link of document.querySelectorAll("nav a"))
    link.ariaCurrent = link.getAttribute("href") === name ? "page" : null;
  void load(/** @type {Element} */ (document.querySelector("main")), async (signal) => {
    if (!schema) {
      try {
        schema = /** @type {Schema} */ (await call("schema", {}, signal));
      } catch (error) {
        if (error instanceof Unauthorized) return [tokenForm()];
        throw error;
      }
      restore(schema);
      document.querySelector("#source")?.append(schema.source.replace(/^[^:]*[\\/]/, ""));
    }
    return (views[name] ?? schemaView)(schema, signal);
  });
}

addEventListener("hashchange", route);
route();

// What the user has changed. It lives in this browser alone, and goes to the server with each request.

/** @returns {Draft} */
const empty = () => ({
  mapping: null,
  choices: {},
  vocabularies: [],
  rules: "",
  query: "",
  options: { reasoning: "backward", infer: "always" },
});

export const draft = empty();
let key = "";
/** @type {[string, string][]} */
let known = [];
/** @type {Schema | undefined} */
let served;

/** @param {Schema} schema */
export function restore(schema) {
  served = schema;
  key = `ontorel draft 1 ${schema.source}`;
  try {
    Object.assign(draft, JSON.parse(localStorage.getItem(key) ?? "{}"));
  } catch {
    // Storage is switched off, which `save` reports.
  }
  save();
}

/** @param {Partial<Draft>} changes */
export function save(changes = {}) {
  Object.assign(draft, changes);
  known = Object.entries(prefixes());
  let status = isChanged() ? "Draft in use, kept in this browser" : "";
  try {
    localStorage.setItem(key, JSON.stringify(draft));
  } catch {
    status = "This browser cannot keep the draft; download it before you leave";
  }
  document.querySelector("#draft")?.replaceChildren(status);
}

export const isChanged = () => Boolean(draft.mapping ?? (Object.keys(draft.choices).length > 0 || draft.rules.trim()));

/** @returns {Record<string, string>} */
export function prefixes() {
  const declared = [...`${draft.mapping?.text}\n${draft.rules}`.matchAll(/@prefix\s+(\w+):\s*<([^>]*)>/g)].map(
    ([, name, iri]) => [name, iri],
  );
  return Object.assign(
    {},
    served?.prefixes,
    ...draft.vocabularies.map((vocabulary) => vocabulary.prefixes),
    Object.fromEntries(declared),
  );
}

/** An IRI as a prefixed name, else relative to the base. @param {string} iri */
export function shorten(iri) {
  for (const [name, namespace] of known) {
    const local = iri.slice(namespace.length);
    if (iri.startsWith(namespace) && /^[\w-]+$/.test(local)) return `${name}:${local}`;
  }
  return `<${served && iri.startsWith(served.base) ? iri.slice(served.base.length) : iri}>`;
}

/** The reverse of `shorten`. @param {string} text */
export function expand(text) {
  const bare = text.trim().replace(/^<|>$/g, "");
  const [, name = "", local = ""] = /^([\w-]*):(.*)$/.exec(bare) ?? [];
  const namespace = local ? prefixes()[name] : bare && served?.base;
  return namespace ? namespace + (local || bare) : bare;
}

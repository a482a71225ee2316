// Builds elements. Text always becomes text nodes, so nothing from the database is ever parsed as HTML.

/**
 * @template {Element} E
 * @param {E} element
 * @param {Record<string, string | boolean | ((event: any) => unknown)>} attributes Functions listen to events.
 * @param {Child[]} children
 */
export function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false) element.setAttribute(name, String(value));
  }
  show(element, ...children);
  return element;
}

/** @param {Element} element @param {Child[]} children */
export function show(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Parameters<typeof fill>[1]} attributes
 * @param {Child[]} children
 */
export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @param {string} label @param {() => unknown} click */
export const button = (label, click, style = "") => h("button", { type: "button", class: style, click }, label);

/** @param {Child[]} children */
export const card = (...children) => h("section", { class: "card" }, ...children);

/** @param {Child[]} children */
export const bar = (...children) => h("div", { class: "bar" }, ...children);

/** @param {Child[]} children */
export const note = (...children) => h("p", { class: "muted" }, ...children);

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string[]} headings @param {Child[][]} rows */
export function table(headings, rows) {
  const head = h("thead", {}, h("tr", {}, ...headings.map((heading) => h("th", { scope: "col" }, heading))));
  const body = rows.map((row) => h("tr", {}, ...row.map((cell) => h("td", {}, cell))));
  return h("div", { class: "scroll" }, h("table", {}, headings.length > 0 && head, h("tbody", {}, ...body)));
}

/** @type {WeakMap<Element, AbortController>} */
const running = new WeakMap();

/**
 * Shows in `place` that work is going on, and then its result or its error. Later work for the place ends earlier.
 * @param {Element} place
 * @param {(signal: AbortSignal) => Promise<Child[]>} work
 */
export async function load(place, work) {
  running.get(place)?.abort();
  const controller = new AbortController();
  running.set(place, controller);
  const cancel = () => {
    controller.abort();
    show(place, note("Cancelled."));
  };
  show(place, note("Working… ", button("Cancel", cancel, "link")));
  const children = await work(controller.signal).catch((/** @type {Error} */ error) => [
    h("pre", { class: "error", role: "alert" }, error.message),
  ]);
  if (!controller.signal.aborted) show(place, ...children);
}

/** @param {string} name @param {Blob} content */
export function download(name, content) {
  const url = URL.createObjectURL(content);
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/** @param {string} label @param {(file: { name: string, text: string }) => unknown} use */
export function fileInput(label, use) {
  const change = async () => {
    for (const file of input.files ?? []) {
      const bytes = new Uint8Array(await file.arrayBuffer());
      const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0] ?? 0] ?? "utf-8";
      await use({ name: file.name, text: new TextDecoder(encoding).decode(bytes) });
    }
    input.value = "";
  };
  const input = h("input", { type: "file", multiple: true, change });
  return h("label", {}, label, input);
}

/**
 * A text area with line numbers, in which Ctrl+Enter runs.
 * @param {string} label @param {number} rows @param {(text: string) => void} changed @param {() => unknown} run
 */
export function editor(label, rows, changed, run) {
  const numbers = h("div");
  const area = h("textarea", { "aria-label": label, rows: String(rows), spellcheck: "false" });
  /** @param {number[]} faulty */
  const mark = (faulty) => {
    const lines = area.value.split("\n").map((_, index) => index + 1);
    show(numbers, ...lines.map((line) => h("span", { class: faulty.includes(line) && "faulty" }, String(line))));
  };
  /** @param {string} text */
  const set = (text) => {
    if (area.value !== text) area.value = text;
    mark([]);
    changed(text);
  };
  area.addEventListener("input", () => set(area.value));
  area.addEventListener("scroll", () => (numbers.style.translate = `0 ${-area.scrollTop}px`));
  area.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && run());
  const element = h("div", { class: "editor" }, h("div", { class: "gutter", "aria-hidden": true }, numbers), area);
  return { element, mark, set };
}

/**
 * A searchable list. `describe` gives what stands beside a name.
 * @param {string[]} names @param {(name: string) => Child} describe @param {(name: string) => unknown} choose
 * @param {(name: string) => string} searched
 */
export function picker(names, describe, choose, searched = (name) => name) {
  const list = h("ul", { class: "plain scroll" });
  let current = "";
  const matches = () => names.filter((name) => searched(name).toLowerCase().includes(search.value.toLowerCase()));
  const draw = (chosen = current) => {
    const hadFocus = list.contains(document.activeElement);
    current = chosen;
    const items = matches().map((name) =>
      h("li", {}, h("button", { "aria-current": name === current, click: () => choose(name) }, name, describe(name))),
    );
    show(list, ...items, items.length === 0 && note("No table matches."));
    if (hadFocus) /** @type {HTMLElement | null} */ (list.querySelector("[aria-current]"))?.focus();
  };
  const keydown = (/** @type {KeyboardEvent} */ event) =>
    event.key === "Enter" && matches().slice(0, 1).forEach(choose);
  /** @type {HTMLInputElement} */
  const search = h("input", { type: "search", placeholder: "Find a table", "aria-label": "Find a table", keydown });
  search.addEventListener("input", () => draw());
  return { element: card(search, list), draw };
}

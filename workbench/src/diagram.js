// Tables as boxes in rows, with each table below those that it references.
import { counted, fill } from "./dom.js";

const [WIDTH, HEIGHT, GAP_X, GAP_Y, MARGIN, PER_ROW] = [148, 44, 22, 46, 24, 5];

/** @param {string} tag @param {Parameters<typeof fill>[1]} attributes @param {Child[]} children */
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {Table[]} tables @returns {Table[][]} */
function layers(tables) {
  const left = new Set(tables.map((table) => table.name));
  /** @type {Map<string, number>} */
  const offsets = new Map();
  const rows = [];
  /** @param {Table} table */
  const waits = (table) => table.references.filter((key) => key.parent !== table.name && left.has(key.parent)).length;
  /** @param {Table} table */
  const pull = (table) =>
    table.references.reduce((sum, key) => sum + (offsets.get(key.parent) ?? 0), 0) / (table.references.length || 1);
  while (left.size > 0) {
    const open = tables.filter((table) => left.has(table.name));
    // On a cycle, every table waits for another.
    const least = Math.min(...open.map(waits));
    const layer = open.filter((table) => waits(table) === least).sort((a, b) => pull(a) - pull(b));
    for (let start = 0; start < layer.length; start += PER_ROW) {
      const row = layer.slice(start, start + PER_ROW);
      row.forEach((table, index) => offsets.set(table.name, index - row.length / 2));
      rows.push(row);
    }
    for (const table of layer) left.delete(table.name);
  }
  return rows;
}

/** @param {Table[]} tables @param {string} focused @param {(name: string) => Finding[]} findingsOf @param {(name: string) => unknown} choose */
export function diagram(tables, focused, findingsOf, choose) {
  const rows = layers(tables);
  const width = Math.max(...rows.map((row) => row.length)) * (WIDTH + GAP_X) - GAP_X + 2 * MARGIN;
  const height = rows.length * (HEIGHT + GAP_Y) - GAP_Y + 2 * MARGIN;
  const boxes = rows.flatMap((row, level) =>
    row.map((table, index) => ({
      table,
      x: (width + GAP_X) / 2 + (index - row.length / 2) * (WIDTH + GAP_X),
      y: MARGIN + level * (HEIGHT + GAP_Y),
    })),
  );
  const edges = boxes.flatMap(({ table, x, y }) =>
    table.references.flatMap((key, index) => {
      const to = boxes.find((box) => box.table.name === key.parent);
      if (!to) return [];
      const start = x + (WIDTH * (index + 1)) / (table.references.length + 1);
      const [end, bottom] = [to.x + WIDTH / 2 + Math.max(-50, Math.min(50, (x - to.x) / 5)), to.y + HEIGHT + 2];
      const d =
        to.table === table
          ? `M${x + WIDTH} ${y + 10}c24 -8 24 32 2 24`
          : `M${start} ${y}C${start} ${y - 30} ${end} ${bottom + 30} ${end} ${bottom}`;
      return [
        svg("path", { class: "edge", d }, svg("title", {}, `${table.name}(${key.columns.join(", ")}) → ${key.parent}`)),
      ];
    }),
  );
  const nodes = boxes.map(({ table, x, y }) => {
    const findings = findingsOf(table.name);
    const severity = ["error", "warning"].find((level) => findings.some((finding) => finding.severity === level)) ?? "";
    const attributes = {
      role: "button",
      tabindex: "0",
      class: `${table.isLink ? "is-link" : ""} ${table.name === focused ? "focused" : ""}`,
      transform: `translate(${x} ${y})`,
      click: () => choose(table.name),
      keydown: (/** @type {KeyboardEvent} */ event) => [" ", "Enter"].includes(event.key) && choose(table.name),
    };
    return svg(
      "g",
      attributes,
      svg("title", {}, table.name),
      svg("rect", { width: String(WIDTH), height: String(HEIGHT), rx: table.isLink ? "14" : "5" }),
      svg("text", { x: "10", y: "18" }, table.name.length > 18 ? `${table.name.slice(0, 17)}…` : table.name),
      svg("text", { x: "10", y: "35", class: "muted" }, counted(table.rows, table.isLink ? "link" : "row")),
      findings.length > 0 &&
        svg(
          "text",
          { x: String(WIDTH - 8), y: "35", "text-anchor": "end", class: `muted ${severity}` },
          `▲ ${findings.length}`,
        ),
    );
  });
  const arrow = svg(
    "marker",
    { id: "arrow", markerWidth: "8", markerHeight: "8", refX: "7", refY: "4", orient: "auto" },
    svg("path", { d: "M0 0L8 4L0 8z" }),
  );
  const size = { viewBox: `0 0 ${width} ${height}`, width: "100%", height: String(height) };
  return svg(
    "svg",
    { ...size, role: "group", "aria-label": "Tables and their foreign keys" },
    arrow,
    ...edges,
    ...nodes,
  );
}

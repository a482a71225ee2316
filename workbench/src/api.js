// Requests to the server that serves this page.
import { draft, prefixes } from "./draft.js";

export class Unauthorized extends Error {}

/** @param {string} path @param {string} body @param {string} type @param {AbortSignal} [signal] */
async function post(path, body, type, signal) {
  const token = sessionStorage.getItem("token");
  const headers = {
    "Content-Type": type,
    Accept: "application/json",
    ...(token && { Authorization: `Bearer ${token}` }),
  };
  const response = await fetch(path, { method: "POST", body, headers, signal }).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (response.status === 401) throw new Unauthorized("The server needs a token. Reload the page to give it.");
  // A refused update has a body of its own.
  if (!response.ok && response.status !== 422) throw new Error(await response.text());
  return response;
}

/** Sends the draft too, unless `fields` overrides it. @param {string} name @param {object} fields @param {AbortSignal} [signal] */
export function request(name, fields = {}, signal) {
  const { mapping, choices, rules, options } = draft;
  const body = JSON.stringify({ mapping, choices, rules, options, prefixes: prefixes(), ...fields });
  return post(`workbench/api/${name}`, body, "application/json", signal);
}

/** @param {string} name @param {object} fields @param {AbortSignal} [signal] */
export const call = async (name, fields = {}, signal) => (await request(name, fields, signal)).json();

/**
 * The rows of a query, as terms in Turtle. Triples have the columns s, p and o, and an ASK has none.
 * @param {string} query @param {object} fields @param {AbortSignal} [signal]
 * @returns {Promise<{ columns: string[], rows: string[][] }>}
 */
export async function rowsOf(query, fields, signal) {
  const lines = (await (await request("query", { query, format: "tsv", ...fields }, signal)).text())
    .split("\n")
    .slice(0, -1);
  const [first = "<"] = lines;
  if (first === "true" || first === "false") return { columns: [], rows: [[first]] };
  if (/^[<_]/.test(first)) {
    return { columns: ["s", "p", "o"], rows: lines.map((line) => /^(\S+) (\S+) (.*) \.$/s.exec(line)?.slice(1) ?? []) };
  }
  return { columns: first.split("\t"), rows: lines.slice(1).map((line) => line.split("\t")) };
}

/** @param {string} text @param {boolean} isDry @param {AbortSignal} [signal] @returns {Promise<UpdateOutcome>} */
export async function update(text, isDry, signal) {
  const parameters = new URLSearchParams({ ...draft.options, "dry-run": String(isDry) });
  return (await post(`sparql?${parameters}`, text, "application/sparql-update", signal)).json();
}

// Ranks the terms of vocabularies for a table, a column or a link.

/** @param {string} name */
const words = (name) =>
  (
    name
      .replace(/([a-z\d])([A-Z])/g, "$1 $2")
      .toLowerCase()
      .match(/\p{L}+/gu) ?? []
  )
    .map((word) => word.replace(/s$/, ""))
    .filter((word) => !["id", "ha", "i", "of"].includes(word));

/** @param {string} iri */
const localName = (iri) => iri.replace(/^.*[#/]/, "");

/** From 0 to 1: the share of letter pairs that two names have in common. @param {string} left @param {string} right */
function likeness(left, right) {
  const pairs = (/** @type {string} */ name) =>
    new Set(words(name).flatMap((word) => [...` ${word}`].map((letter, index) => letter + (word[index] ?? " "))));
  const [a, b] = [pairs(left), pairs(right)];
  return words(left).join("") === words(right).join("")
    ? 1
    : (2 * [...a].filter((pair) => b.has(pair)).length) / (a.size + b.size);
}

/** @param {VocabularyTerm} term @param {string[]} names */
const nameScore = (term, names) =>
  Math.max(...names.flatMap((name) => [likeness(name, localName(term.iri)), likeness(name, term.label ?? "?")]));

/**
 * The terms that suit an entry, the best first.
 * @param {Entry} entry @param {Entry[]} siblings The entries of the same table.
 * @param {VocabularyTerm[]} terms @param {(table: string | null) => string | undefined} classOf
 */
export function ranked(entry, siblings, terms, classOf) {
  const byIri = new Map(terms.map((term) => [term.iri, term]));
  /** @param {string | undefined} iri */
  const lineage = (iri) => {
    const found = new Set(iri && byIri.has(iri) ? [iri] : []);
    for (const member of found) byIri.get(member)?.parents.forEach((parent) => found.add(parent));
    return found;
  };
  /** A declared class counts for a term if it is the chosen one, and against it if not. @param {string[]} declared @param {Set<string>} chosen */
  const fit = (declared, chosen) =>
    chosen.size === 0 || !declared.some((iri) => byIri.has(iri))
      ? 0
      : declared.some((iri) => chosen.has(iri))
        ? 0.25
        : -0.25;
  const [from, to] = [lineage(classOf(entry.from)), lineage(classOf(entry.to))];
  /** @param {VocabularyTerm} term */
  const score = (term) => {
    if (entry.kind === "class") {
      const [family, columns] = [lineage(term.iri), siblings.flatMap((sibling) => sibling.columns)];
      const properties = columns.length > 0 ? terms.filter((other) => other.domain.some((iri) => family.has(iri))) : [];
      return (
        nameScore(term, [entry.table]) +
        0.25 * Math.min(3, properties.filter((other) => nameScore(other, columns) > 0.8).length)
      );
    }
    const names = [entry.columns.join(" "), ...(entry.to ? [entry.to, localName(entry.iri)] : [])];
    const range = entry.kind === "link" ? fit(term.range, to) : term.range.includes(entry.datatype ?? "") ? 0.1 : 0;
    const [name, domain] = [nameScore(term, names), fit(term.domain, from)];
    // Many properties share a domain, so that alone recommends none.
    return name > 0.55 || (domain > 0 && range > 0.2) ? name + domain + range : name / 2;
  };
  const suitable = terms.filter(
    (term) => term.kind === entry.kind || (term.kind === "property" && entry.kind !== "class"),
  );
  return suitable.map((term) => ({ term, score: score(term) })).sort((a, b) => b.score - a.score);
}

// What the server sends, and what a draft holds.

interface Table {
  name: string;
  rows: number;
  isLink: boolean;
  columns: { name: string; type: string; key: boolean; required: boolean }[];
  references: { columns: string[]; parent: string }[];
}

interface Schema {
  source: string;
  base: string;
  allowsUpdates: boolean;
  prefixes: Record<string, string>;
  tables: Table[];
}

interface Finding {
  check: string;
  severity: "error" | "warning" | "info";
  table: string;
  message: string;
}

/** A class or a property of the mapping. `from` and `to` are the tables of its subject and its object. */
interface Entry {
  id: string;
  table: string;
  kind: "class" | "link" | "value";
  columns: string[];
  iri: string;
  datatype: string | null;
  from: string | null;
  to: string | null;
}

interface VocabularyTerm {
  iri: string;
  kind: "class" | "link" | "value" | "property";
  label: string | null;
  domain: string[];
  range: string[];
  parents: string[];
}

interface Vocabulary {
  name: string;
  terms: VocabularyTerm[];
  prefixes: Record<string, string>;
}

interface Draft {
  mapping: { name: string; text: string } | null;
  /** The IRI for each entry that has been changed; an empty one leaves it out. */
  choices: Record<string, string>;
  vocabularies: Vocabulary[];
  rules: string;
  query: string;
  options: { reasoning: string; infer: string };
}

interface Gains {
  rules: { place: string; text: string; isTriple: boolean; count: number; samples: string[][] }[];
  warnings: string[];
}

interface Step {
  fact: string;
  table?: string;
  key?: string;
  given?: string;
  rule?: { name: string; text: string };
  premises?: number[];
  conditions?: string[];
}

interface Explanation {
  follows: boolean;
  steps: Step[];
}

interface UpdateOutcome {
  refused: boolean;
  statements: string[];
  created: string[];
  faults: { triple: string | null; constraint: string; message: string }[];
}

type Child = Node | string | false | null | undefined;

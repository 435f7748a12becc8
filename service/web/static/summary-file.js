// The check that a file is a private summary under a study's terms, and holds nothing else.

const [MAX_BYTES, MAX_BINS, MAX_CELLS] = [20e6, 500, 2000];
const NOT_A_SUMMARY = "This file is not a summary";

const isNumber = Number.isFinite;
const isText = (value) => typeof value === "string";
const isLabel = (value) => isNumber(value) || isText(value);
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const optional = (test) => (value) => value == null || test(value);
const listOf = (test, most) => (value) =>
  Array.isArray(value) && value.every(test) && !(value.length > most);
const unknown = (value, tests) => Object.keys(value).find((name) => !Object.hasOwn(tests, name));
const failing = (value, tests) => Object.keys(tests).find((name) => !tests[name](value[name]));
const exactly = (tests) => (value) =>
  isObject(value) && unknown(value, tests) === undefined && !failing(value, tests);

// These follow unlinked/data/summary.py.
const SUMS = listOf(isNumber, MAX_CELLS);
const TABLE = { variables: listOf(isText), low: SUMS, high: SUMS, scale: isNumber };
const FIELDS = {
  format: (value) => value === 1,
  bounds: listOf(isNumber, 2),
  epsilon: isNumber,
  max_weight: optional(isNumber),
  edges: listOf(isNumber, MAX_BINS + 1),
  counts: listOf(isNumber, MAX_BINS),
  below: isNumber,
  above: isNumber,
  scale: isNumber,
  weights: optional(exactly({ records: isNumber, squares: isNumber, scale: isNumber })),
  labels: optional((value) => isObject(value) && Object.values(value).every(listOf(isLabel))),
  tables: optional(listOf(exactly(TABLE))),
};

/** The summary in `file`. The error says why there is none that the `agreed` terms allow. */
export async function summaryIn(file, agreed) {
  const summary = file.size <= MAX_BYTES && parsed(await file.text());
  const fault = faultOf(summary, agreed);
  if (!fault) return summary;
  throw new Error(`${fault}. It has not been sent. Choose the file that the command above writes.`);
}

/** Whether the noisy counts lie mostly beyond the bounds. This follows `Summary.outside`. */
export function liesOutside({ below, above, counts, scale }) {
  const inside = counts.reduce((sum, count) => sum + count, 0);
  return below + above > Math.max(inside, 6 * scale);
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

function faultOf(summary, agreed) {
  if (!isObject(summary) || !("format" in summary)) return NOT_A_SUMMARY;
  const extra = unknown(summary, FIELDS);
  if (extra !== undefined) return `This file has a field that a summary does not: ${extra}`;
  const damaged = failing(summary, FIELDS) ?? failing(summary, partsAgree(summary));
  if (damaged) return `This summary is damaged: see ${damaged}`;
  const differs = failing(summary, {
    bounds: (bounds) => String(bounds) === String(agreed.bounds),
    // A summary gives the loss that OpenDP counted, which may fall short by a rounding error.
    epsilon: (epsilon) => epsilon <= agreed.epsilon && epsilon > agreed.epsilon * (1 - 1e-9),
    max_weight: (weight) => (weight ?? 0) === (agreed.max_weight ?? 0),
    labels: (labels) => keyed(labels ?? {}) === keyed(agreed.labels),
  });
  return differs && `This summary was made under other terms: see ${differs}`;
}

function partsAgree({ edges, labels }) {
  const names = Object.keys(labels ?? {}).sort();
  const crossed = (tables) => (tables ?? []).flatMap(({ variables }) => variables).sort();
  return {
    edges: () => edges.length > 1 && edges.every((edge, i) => i === 0 || edge > edges[i - 1]),
    counts: (counts) => counts.length === edges.length - 1,
    tables: (tables) => JSON.stringify(crossed(tables)) === JSON.stringify(names),
  };
}

/** Labels as text that ignores their order, case, outer spaces, Unicode form and leading zeros. */
function keyed(labels) {
  const key = (label) =>
    String(label)
      .normalize("NFKC")
      .toUpperCase()
      .trim()
      .replace(/^(-?)0+(?=\d+$)/, "$1");
  const names = Object.keys(labels).sort();
  return JSON.stringify(names.map((name) => [name, labels[name].map(key).sort()]));
}

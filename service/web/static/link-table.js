// A linker's file as a table. It is read here, in the browser, because it may hold names.

import { Refusal } from "./api.js";

// The columns of a table of clusters: each record's cluster, its id and its source.
const CLUSTERED = [
  /^(z?cluster|clusterid|entityid)$/,
  /^(unique|record|rec)?id$/,
  /source(dataset|file)?$|^dataset$/,
];
const SEPARATORS = [",", ";", "\t", "|", " "];
const SERIES = /^(,|(.+)_1,\2_2),0(,\d+)*$/;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const MAX_MEGABYTES = 200;
const MAX_PAIRS = 5e6;
const INFINITE = /^[+-]?(inf|infinity|∞)$/i;
// An id that has been a float too long to be exact, or that a spreadsheet cut to six digits.
const ROUNDED = /^(\d{17,}\.0+|[1-9][.,]\d{1,5}E\+1[1-4]|[1-9][.,\d]*[eE]\+(1[5-9]|[2-9]\d))$/;
const GROUPED = /^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/;

/** A fault to show at the field that answers for `/links` or `/links_KEY`. */
export function fault(message, key) {
  return new Refusal(422, message, [{ pointer: key ? `/links_${key}` : "/links", message }]);
}

/** A file that only the command can strip. */
export class Unreadable extends Error {}

export async function textOf(file) {
  if (file.size > MAX_MEGABYTES * 1e6) throw new Unreadable(`a file of over ${MAX_MEGABYTES} MB`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const start = String.fromCharCode(...bytes.subarray(0, 512));
  const wide = { "\xff\xfe": "utf-16le", "\xfe\xff": "utf-16be" }[start.slice(0, 2)];
  if (wide) return new TextDecoder(wide).decode(bytes);
  if (start.startsWith("PAR1")) throw new Unreadable("a Parquet file");
  if (start.includes("\0")) throw new Unreadable("a file that is not text");
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/**
 * Gives the columns' `names`, the `rows`, and the `layout` if it is a known linker's. A layout
 * has the places of its two `ids`, of their `sources` and of its `score`, and may know `firstRow`.
 */
export function tableOf(text, { delimiter, header }) {
  if (/^\s*[{[]/.test(text)) return anonlink(text);
  const separator = delimiter || separatorOf(text);
  const rows = [...records(text, separator)];
  if (!rows.length) throw fault("The file is empty.");
  // R's write.table gives its column of row names no name.
  const unnamed = separator === " " && rows[1]?.length === rows[0].length + 1;
  if (unnamed) rows[0].unshift("");
  const ragged = rows.findIndex((cells) => cells.length !== rows[0].length);
  if (ragged >= 0) {
    throw fault(`Row ${ragged + 1} does not have the ${rows[0].length} cells of the first row.`);
  }
  const named = header ? header === "true" : hasHeader(rows);
  const names = named ? rows.shift() : rows[0].map(() => "");
  if (!rows.length) throw fault("The file holds no candidate pair.");
  const layout = layoutOf(names, rows);
  const places = CLUSTERED.map((pattern) => placeOf(names, pattern));
  if (!layout && !places.includes(-1)) return { ...clustered(places, rows), separator };
  if (layout?.score === names.length) {
    // recordlinkage's comparisons count by their sum, to which an empty one adds nothing.
    const add = (sum, cell) => sum + Number(cell.replace(",", "."));
    for (const cells of rows) cells.push(String(cells.slice(2).reduce(add, 0)));
    names.push("The sum of the comparisons");
  }
  // One source for every record, as when the two files were stacked, tells no sides apart.
  const alone = (cells) => layout.sources.every((at) => cells[at] === rows[0][layout.sources[0]]);
  if (layout?.sources && rows.every(alone)) delete layout.sources;
  return { names, rows, separator, layout };
}

function* records(text, separator) {
  const cell = new RegExp(
    `(?:"([^"]*(?:""[^"]*)*)"|(?!")([^${separator}\r\n]*))([${separator}]|\r\n?|\n|$)`,
    "y",
  );
  for (let row = 1; cell.lastIndex < text.length; row++) {
    const cells = [];
    for (let end = separator; end === separator; ) {
      const found = cell.exec(text);
      if (!found) throw fault(`Row ${row} has a quotation mark that does not enclose its cell.`);
      cells.push((found[1]?.replaceAll('""', '"') ?? found[2]).trim());
      end = found[3];
    }
    if (cells.length > 1 || cells[0]) yield cells;
  }
}

function separatorOf(text) {
  const first = text.match(/[^\r\n]+/)?.[0].replace(/"[^"]*"/g, "") ?? "";
  const found = SEPARATORS.filter((separator) => first.includes(separator));
  // Beside another separator, a comma or a space is part of a cell.
  const likely = found.find((separator) => !", ".includes(separator)) ?? found[0];
  if (!likely && first) throw fault("The file needs two columns of ids, and has only one.");
  return likely ?? ",";
}

function hasHeader([first, second = []]) {
  const numeric = (cell = "") => NUMBER.test(cell.replace(",", "."));
  if (first.some((cell, place) => !numeric(cell) && numeric(second[place]))) return true;
  if (SERIES.test(first.join()) || layoutOf(first, [second])?.sources) return true;
  if (CLUSTERED.every((pattern) => placeOf(first, pattern) >= 0)) return true;
  throw fault("Say whether the first row holds the columns' names or a pair.", "header");
}

function layoutOf(names, rows) {
  const at = (...wanted) => {
    const places = wanted.map((name) => names.indexOf(name));
    return places.includes(-1) ? undefined : places;
  };
  const [probability] = at("match_probability") ?? at("posterior") ?? [];
  const ids = at("unique_id_l", "unique_id_r");
  const twins = names.map((name) => name.endsWith("_l") && at(name, name.replace(/l$/, "r")));
  const sources =
    at("source_dataset_l", "source_dataset_r") ??
    twins.slice(0, ids?.[0] ?? 0).find((places) => places && areSources(places, rows));
  if (sources || at("match_weight", "match_probability")) {
    const [score] = at("match_probability") ?? at("match_weight") ?? [];
    const kind = probability === undefined ? "score" : "probability";
    return { name: "Splink", ids, sources, score, kind };
  }
  const inds = at("inds.a", "inds.b");
  if (inds) {
    return { name: "fastLink", ids: inds, score: probability, kind: "probability", firstRow: 1 };
  }
  if (names.length === 3 && names[2] === "0") {
    // Its probabilities and its sums of comparisons are written alike.
    return { name: "recordlinkage", ids: [0, 1], score: 2 };
  }
  if (names.length > 3 && (SERIES.test(names.join()) || !(names[0] || names[1]))) {
    return { name: "recordlinkage", ids: [0, 1], score: names.length, kind: "score" };
  }
}

/** Under any name, the columns of sources hold two names, which differ in every pair. */
function areSources([left, right], rows) {
  const found = new Set(rows.flatMap((cells) => [cells[left], cells[right]]));
  return found.size === 2 && rows.every((cells) => cells[left] !== cells[right]);
}

function placeOf(names, pattern) {
  return names.findIndex((name) => pattern.test(name.toLowerCase().replace(/[\W_]/g, "")));
}

/** Pair the records that share a cluster, and not a source. */
function clustered([cluster, id, source], records) {
  const clusters = new Map();
  const rows = [];
  for (const cells of records.filter((each) => each[cluster] && each[source])) {
    if (!clusters.has(cells[cluster])) clusters.set(cells[cluster], []);
    const members = clusters.get(cells[cluster]);
    for (const other of members.filter((each) => each[source] !== cells[source])) {
      rows.push([other[source], other[id], cells[source], cells[id]]);
    }
    if (rows.length > MAX_PAIRS) throw new Unreadable("clusters with so many pairs");
    members.push(cells);
  }
  if (!rows.length) throw fault("No cluster joins two different sources.");
  const layout = { name: "A cluster table", sources: [0, 2], ids: [1, 3] };
  return { names: ["source", "id", "other source", "other id"], rows, layout };
}

function anonlink(text) {
  let json;
  try {
    json = JSON.parse(text);
  } catch {
    throw new Unreadable("JSON other than anonlink's");
  }
  const scored = Array.isArray(json.similarity_scores);
  const entries = scored ? json.similarity_scores : json.groups;
  if (!Array.isArray(entries)) throw new Unreadable("JSON other than anonlink's");
  const isRecord = (item) => item?.length === 2 && [item[0], item[1]].every(Number.isInteger);
  const rows = entries.flatMap((entry, place) => {
    const members = Array.isArray(entry) && (scored ? [entry[0], entry[1]] : entry);
    if (!members || !members.every(isRecord)) {
      throw fault(`Entry ${place + 1} does not give its records as [party, row].`);
    }
    const score = scored ? [entry[2]] : [];
    return members.flatMap(([party, row], i) =>
      members
        .slice(i + 1)
        .map(([other, to]) => [`party ${party}`, row, `party ${other}`, to, ...score].map(String)),
    );
  });
  if (!rows.length) throw fault("The file holds no candidate pair.");
  const layout = { name: "anonlink", sources: [0, 2], ids: [1, 3], firstRow: 0 };
  return {
    names: ["party", "row", "other party", "other row", ...(scored ? ["similarity"] : [])],
    rows,
    layout: { ...layout, ...(scored && { score: 4, kind: "score" }) },
  };
}

/**
 * All that leaves the machine: `x`, `y`, and the scores under the name `kind`. With `sources`,
 * the names of X's and Y's, each pair is turned to match them, and other pairs are left out.
 * `shift` is added to row numbers.
 */
export function stripped({ rows, layout, separator }, answers) {
  const { ids, sources, shift, score, kind, decimal } = answers;
  const links = { x: [], y: [], ...(score !== undefined && { [kind]: [] }) };
  const mark = links[kind] && (decimal || markOf(rows, score, separator));
  for (const [place, cells] of rows.entries()) {
    const pair = ids.map((column) => cells[column]);
    if (sources) {
      const [left, right] = layout.sources.map((column) => sources.indexOf(cells[column]));
      if (left < 0 || right < 0 || left === right) continue;
      if (left) pair.reverse();
    }
    if (!pair.every(Boolean)) throw fault(`Pair ${place + 1} lacks an id.`);
    if (shift && pair.some(isNaN)) throw fault(`Pair ${place + 1} does not give two row numbers.`);
    if (pair.some((id) => ROUNDED.test(id))) {
      throw fault(`An id of pair ${place + 1} has lost digits. Save the ids again as text.`);
    }
    const [x, y] = pair.map((id) => (shift ? String(Number(id) + shift) : id));
    links.x.push(x);
    links.y.push(y);
    if (!mark) continue;
    const value = numberOf(cells[score], mark);
    if (Number.isNaN(value)) {
      throw fault(`The score of pair ${place + 1} is not a number.`, "score_column");
    }
    if (kind === "probability" && Math.abs(value - 0.5) > 0.500001) {
      throw fault(`The score of pair ${place + 1} is not from 0 to 1.`, "kind");
    }
    links[kind].push(value);
  }
  if (!links.x.length) throw fault("No pair joins these two sources.", "x_column");
  if (links.score) links.score = bounded(links.score);
  return { ...links, x: plainIds(links.x), y: plainIds(links.y) };
}

/** Put infinite scores just beyond the others, so that they keep their rank. */
function bounded(scores) {
  const finite = scores.filter(Number.isFinite);
  const [low, high] = [Math.min, Math.max].map((pick) => finite.reduce((a, b) => pick(a, b), 0));
  const reach = 1 + Math.max(high, -low) / 100;
  return scores.map((each) => Math.min(Math.max(each, low - reach), high + reach));
}

/** Programs write 7 as 7.0, and 3000 as 3e+03 or 3e3. Among codes with letters, 3e3 is a code. */
function plainIds(ids) {
  const numeric = ids.every((id) => NUMBER.test(id));
  const short = (id) => /^[1-9](\.\d+)?e\+?\d\d?$/i.test(id) && (numeric || id.includes("+"));
  const whole = (id) => short(id) && Number.isInteger(Number(id)) && Number(id) < 1e15;
  return ids.map((id) => (whole(id) ? String(Number(id)) : id.replace(/^(-?\d+)\.0$/, "$1")));
}

function markOf(rows, score, separator) {
  const commas = rows.map((cells) => cells[score]).filter((cell) => cell.includes(","));
  if (!commas.length) return ".";
  if (separator === ";" || !commas.every((cell) => GROUPED.test(cell))) return ",";
  throw fault("Say whether the commas in the scores are decimal marks.", "decimal");
}

function numberOf(cell, mark) {
  if (INFINITE.test(cell)) return cell.startsWith("-") ? -Infinity : Infinity;
  const text = mark === "," ? cell.replace(/[.,]/g, (old) => (old === "," ? "." : ",")) : cell;
  const plain = GROUPED.test(text) ? text.replaceAll(",", "") : text;
  return NUMBER.test(plain) ? Number(plain) : NaN;
}

/** The first `count` links as CSV. */
export function csvOf(links, count = Infinity) {
  const columns = Object.values(links);
  const quoted = (cell) => (/[^\w.+-]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lines = links.x.slice(0, count).map((_, row) => columns.map((each) => quoted(each[row])));
  return `${[Object.keys(links), ...lines].join("\n")}\n`;
}

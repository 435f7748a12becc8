// A job's fused file. The service keeps only row numbers, so the records are joined here.

import { ask, call, multipart } from "./api.js";
import { actions, button, h, save } from "./dom.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
// A spreadsheet runs a cell that begins with one of these signs, or with its full-width form.
// Where semicolons separate cells, it starts a new one even inside quotes.
const FORMULA = /(^|[;\t\r\n])(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])/g;
const JOINED =
  "The fused file holds X's rows once for each imputation, with their donors' columns. .imp " +
  "counts the imputations, and .id X's rows. To make it, your two files are sent again, and " +
  "are not stored.";
const TO_JOIN =
  "The service keeps no records, and this tab does not hold your files, so join them yourself. " +
  "The donors' file has a row for each row of X's file, and a column for each imputation. Each " +
  "cell is a row of Y's file, counted from 0 below the header, or -1 if there is no donor.";

// For each job that was submitted from this tab: its two files, and how to read them.
const sources = new Map();

export function keepFiles(id, { x, y }, spec) {
  const options = Object.entries(spec).filter(([name]) => /^[xy]_/.test(name));
  sources.set(id, multipart({ x, y }, Object.fromEntries(options)));
}

function cell(value) {
  const text = NUMBER.test(value) ? value : (value ?? "").replace(FORMULA, "$1'");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** The header, with the names that the Python package gives. */
function header(ofX, ofY) {
  const taken = new Set([".imp", ".id"]);
  const given = new Set([...ofX, ...ofY]);
  for (const name of [...ofX, ...ofY]) {
    const suffix = taken.size < ofX.length + 2 ? "_" : "_donor";
    let free = name;
    while (taken.has(free) || (free !== name && given.has(free))) free += suffix;
    taken.add(free);
  }
  return `${[...taken].map(cell)}\r\n`;
}

async function joined(path, options, files, count) {
  const npy = await (await call(`${path}/donors?format=npy`, options)).arrayBuffer();
  const donors = new Int32Array(npy, 10 + new DataView(npy).getUint16(8, true));
  const read = await ask("v1/records", { ...options, method: "POST", body: files });
  const tables = [read.x, read.y];
  const [x, y] = tables.map(({ columns }) =>
    columns[0].map((_, row) => columns.map((column) => cell(column[row])).join()),
  );
  const size = donors.length / count;
  const byRow = new Map(tables[1].rows.map((row, place) => [row, y[place]]));
  byRow.set(-1, ",".repeat(tables[1].names.length - 1));
  if (tables[0].rows.some((row) => row >= size) || donors.some((row) => !byRow.has(row))) {
    throw new Error("These are not the files that were fitted. Fit them again.");
  }
  // The mark at the start tells a spreadsheet that the text is UTF-8.
  const parts = ["\ufeff", header(tables[0].names, tables[1].names)];
  for (let imp = 0; imp < count; imp++) {
    const donorOf = (row) => byRow.get(donors[imp * size + row]);
    const line = (row, id) => `${imp + 1},${id + 1},${x[id]},${donorOf(row)}\r\n`;
    parts.push(new Blob([tables[0].rows.map(line).join("")]));
  }
  return new Blob(parts, { type: "text/csv" });
}

/** The downloads of a job that has drawn donors. */
export function fusedPanel(path, options, { id, imputations, result }) {
  const cut = ({ code, message }) => code === "fusion_unfinished" && message.includes("donors");
  if (!imputations || result.warnings.some(cut)) return null;
  const files = sources.get(id);
  const fuse = async () => save("fused.csv", await joined(path, options, files, imputations));
  const list = async () => save("donors.csv", await (await call(`${path}/donors`, options)).blob());
  return [
    h("p", { class: "help" }, files ? JOINED : TO_JOIN),
    actions(
      files && button("Download the fused file (CSV)", fuse, "primary"),
      button("Download the donors (CSV)", list),
    ),
  ];
}

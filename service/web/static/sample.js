// One file: choosing it, saying how to read it, and picking its columns.

import { ask, multipart } from "./api.js";
import { actions, announce, button, counted, fill, h } from "./dom.js";
import { clearFaults, field, markFaults, options, pointerTo, putFile, showRefusal } from "./fields.js";

const FORMATS = "CSV, Excel, OpenDocument, Parquet, JSON and more.";

const select = (...pairs) => h("select", {}, options([["", "Work it out"], ...pairs]));

export function readingOptions() {
  return {
    sheet: { label: "Sheet", control: h("input"), help: "Its name, in a workbook of several." },
    delimiter: {
      label: "Separator of columns",
      control: select(
        [",", "Comma"],
        [";", "Semicolon"],
        ["\t", "Tab"],
        ["|", "Bar"],
        [" ", "Space"],
      ),
    },
    decimal: {
      label: "Decimal mark",
      control: select([".", "Point, as in 1,234.5"], [",", "Comma, as in 1.234,5"]),
    },
    header: {
      label: "Header row",
      control: select(["true", "The columns have names"], ["false", "There is none"]),
      parse: JSON.parse,
    },
    encoding: { label: "Encoding", control: h("input"), help: "Such as utf-8 or cp1252." },
    missing: {
      label: "Codes for missing values",
      control: h("input"),
      help: "Such as -9; 99999, with semicolons between.",
      parse: (text) =>
        text
          .split(";")
          .map((code) => code.trim())
          .filter(Boolean),
    },
  };
}

/** List columns in a select, which keeps its choice if that column is still there. */
export function listColumns(control, blank, columns) {
  const before = control.selectedOptions[0];
  fill(control, options([["", blank], ...columns.map(({ position, name }) => [position, name])]));
  const same = [...control.options].find(
    (option) => before?.value === option.value && before.text === option.text,
  );
  if (same) same.selected = true;
}

/**
 * `name` is the file's part in a job, and begins its fields' names; a study's upload has none.
 * `path` and `token` say where to ask for the file's columns. `shared` names the variables that a
 * study asks for. The node sends the event `columns` when they, or those picked, change.
 */
export function sampleFields({ title, name, columns, shared = [], optional, ...source }) {
  const { path = "v1/columns", token } = source;
  const prefix = name ? `${name}_` : "";
  const pointers = (key) => [`/${prefix}${key}`, `/${key}`];
  const file = h("input", { type: "file", required: !optional });
  const fileField = field("File", file, {
    help: FORMATS,
    pointers: [`/${name ?? "values"}`, "/file", ...(optional ? [`/${prefix}shared_columns`] : [])],
  });
  const summary = fileField.querySelector(".help");

  const pickers = Object.entries(columns).map(([key, { label, help, ...more }]) => {
    const control = h("select");
    // A fault in what a column supplies, such as /y_weights, shows at its picker too.
    const answersFor = [...pointers(key), `/${prefix}${key.replace(/_column$/, "")}`];
    if (name) answersFor.push(`/${name}/${key.replace(/_column$/, "")}`);
    if (key === "id_column") answersFor.push("/ids");
    const node = field(label, control, { help, pointers: answersFor });
    return { key, ...more, help, control, node };
  });
  const variables = shared.map((variable, place) => {
    const control = h("select");
    const answersFor = [`/shared_columns/${place}`, pointerTo("shared", variable)];
    if (place === 0) answersFor.push("/shared_columns", "/shared");
    const help = "A variable that both providers send.";
    const node = field(`Column of ${variable}`, control, { help, pointers: answersFor });
    return { likelyName: () => variable, required: true, control, node };
  });
  const allPickers = [...pickers, ...variables];
  const reading = Object.entries(readingOptions()).map(([key, { label, control, help, parse }]) => {
    control.addEventListener("change", look);
    return { key, control, parse, node: field(label, control, { help, pointers: pointers(key) }) };
  });
  const sheet = reading[0].control;
  const sheets = h("datalist", { id: `${sheet.id}-names` });
  sheet.setAttribute("list", sheets.id);

  const nodes = (fields) => fields.map(({ node }) => node);
  const fold = (label, fields) =>
    fields.length > 0 && h("details", {}, h("summary", {}, label), nodes(fields));
  const rest = h(
    "div",
    { hidden: true },
    nodes(allPickers.filter(({ required }) => required)),
    fold(
      "More columns",
      pickers.filter(({ required }) => !required),
    ),
    fold("How to read the file", reading),
    sheets,
  );
  const again = button("Read the file again", () => {
    look();
    file.focus();
  });
  const retry = Object.assign(actions(again), { hidden: true });
  const node = h("fieldset", {}, h("legend", {}, title), fileField, retry, rest);

  const given = (fields, start, parseAll) =>
    Object.fromEntries(
      fields
        .filter(({ control }) => control.value)
        .map(({ key, control, parse = parseAll }) => [start + key, parse(control.value)]),
    );

  let held = [];
  let reserved;
  const at = (control) => held.find(({ position }) => position === Number(control.value));
  for (const { control } of pickers) control.addEventListener("change", tell);

  function tell() {
    for (const { control, check, help, node } of pickers) {
      const { fault = "", doubt } = (at(control) && check?.(at(control))) ?? {};
      if (fault || control.validity.customError) clearFaults(node);
      control.setCustomValidity(fault);
      if (fault) markFaults([[node, fault]]);
      fill(node.querySelector(".help"), doubt && h("strong", { class: "doubt" }, doubt), help);
      if (doubt) announce(doubt);
    }
    node.dispatchEvent(new Event("columns"));
  }

  function offer(found) {
    held = found;
    const numeric = found.filter((column) => column.numeric);
    for (const [place, { control, required, likelyName }] of allPickers.entries()) {
      listColumns(control, required ? "Choose a column" : "None", found);
      // A lone column of numbers holds the values, and so is not the strata or a second reading.
      const named = found.filter(({ name }) => name.toLowerCase() === likelyName?.()?.toLowerCase());
      const likely = place === 0 && !likelyName ? numeric : named;
      if (!control.value && likely.length === 1) control.value = likely[0].position;
      control.required = Boolean(required) && found.length > 0;
    }
    tell();
  }

  let looking;

  function look() {
    looking?.stop.abort();
    const stop = new AbortController();
    looking = { stop, done: findColumns(stop.signal) };
  }

  async function findColumns(signal) {
    clearFaults(node);
    retry.hidden = true;
    rest.hidden = !file.files.length;
    fill(summary, rest.hidden ? FORMATS : "Reading the file…");
    if (rest.hidden) return offer([]);
    try {
      const body = multipart({ file: file.files[0] }, given(reading, "", String));
      const found = await ask(path, { method: "POST", body, token, signal });
      offer(found.columns);
      fill(sheets, options((found.sheets ?? []).map((name) => [name, name])));
      if (found.sheets?.length > 1) sheet.closest("details").open = true;
      const size = `${counted(found.rows, "row")}, ${counted(found.columns.length, "column")}.`;
      fill(summary, size, found.sheets?.length > 1 && ` Sheets: ${found.sheets.join(", ")}.`);
      announce(`${title}: ${size}`);
    } catch (error) {
      if (signal.aborted) return;
      offer([]);
      fill(summary, FORMATS);
      const placed = error.errors?.some(({ pointer }) => pointer);
      showRefusal(node, placed ? error : { errors: [{ pointer: "/file", message: error.message }] });
      retry.hidden = false;
    }
  }

  file.addEventListener("change", () => {
    // What was said of the last file need not hold for this one.
    for (const { control } of reading) control.value = "";
    offer([]);
    look();
  });

  return {
    node,
    file: () => file.files[0],
    isRead: () => held.length > 0,
    /** The column of values, once it is picked. */
    values: () => at(pickers[0].control),
    columns: () => held,
    isCluster: (column) =>
      pickers.some(({ key, control }) => key === "clusters_column" && at(control) === column),
    /** The columns that are not picked for anything but clusters, which may be shared too. */
    spare: () =>
      held.filter(
        (column) =>
          column.position !== reserved &&
          !pickers.some(({ key, control }) => key !== "clusters_column" && at(control) === column),
      ),
    /** Say which column, if any, a field elsewhere has picked. */
    reserve(position) {
      if (reserved === (position || undefined)) return;
      reserved = position || undefined;
      tell();
    },
    /** The fields of the spec that go with the file. */
    async read() {
      await looking?.done;
      if (!file.files.length) return {};
      const positions = variables.map(({ control }) => Number(control.value));
      return {
        ...given(reading, prefix, String),
        ...given(pickers, prefix, Number),
        ...(positions.length > 0 && positions.every(Boolean) && { shared_columns: positions }),
      };
    },
    /** Choose a file, and its column of values by name. */
    async set(chosen, column) {
      putFile(file, chosen);
      file.dispatchEvent(new Event("change"));
      await looking.done;
      pickers[0].control.value = held.find(({ name }) => name === column)?.position ?? "";
      tell();
    },
  };
}

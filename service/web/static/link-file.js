// The fields of a linker's file. Nothing here calls the service: `read` gives the ids and scores.

import { announce, counted, fill, h } from "./dom.js";
import { choice, clearFaults, field, options, showRefusal } from "./fields.js";
import { csvOf, fault, stripped, tableOf, textOf, Unreadable } from "./link-table.js";
import { readingOptions } from "./sample.js";

const FORMATS = "From Splink, fastLink, recordlinkage or anonlink, or any CSV with two ids.";
const KINDS = [
  ["probability", "Probabilities, from 0 to 1"],
  ["score", "On another scale, where higher is better"],
];
export const FIRST_ROWS = [
  [0, "0, as in Python"],
  [1, "1, as in R"],
];
const RELATIONS = {
  auto: { label: "Learn it from the links" },
  one_to_one: { label: "One X to one Y" },
  many_x: { label: "Several X to one Y", help: "As X's persons belong to Y's household." },
  many_y: { label: "Several Y to one X", help: "As Y's visits belong to X's patient." },
};
const SHOWN = 3;

/** Fill a select that asks a question. It has no answer until one is `known` or chosen. */
export function offerAnswers(select, answers, known) {
  fill(select, options([["", "Choose one"], ...answers])).value = known ?? "";
}

/** Show a select's field and require an answer, or do neither. */
export function askFor(select, needed) {
  select.disabled = select.parentElement.hidden = !needed;
}

export function question(label, settings) {
  const select = h("select", { required: true });
  field(label, select, settings);
  askFor(select, false);
  return select;
}

/**
 * `command` gives the command line that takes a file which cannot be read here. The node sends the
 * event `links` when the file has been read, or has gone.
 */
export function linkFileFields({ optional, command, more }) {
  const file = h("input", { type: "file", required: !optional });
  const fileField = field("Linker's file", file, {
    help: FORMATS,
    pointers: ["/links", "/x", "/y", "/probability", "/score"].slice(0, optional ? 1 : undefined),
  });
  const summary = fileField.querySelector(".help");
  const at = (key) => ({ pointers: [`/links_${key}`] });
  const stem = question("Columns of ids", { help: "Each ends in _l and _r." });
  const sides = ["X", "Y"].map((side) =>
    question(`${side}'s records in the links`, at(`${side.toLowerCase()}_column`)),
  );
  const score = question("Column of scores", at("score_column"));
  const kind = question("The scores are", at("kind"));
  const base = question("The columns of ids count from", {
    help: "This linker writes row numbers, so each sample's ids must number the rows that it saw.",
  });
  const questions = [...sides, score, kind, stem, base];
  const relation = choice("Records that truly belong together", RELATIONS, [
    "/links_relation",
    "/relation",
  ]);
  askFor(relation.select, false);
  const reading = ["delimiter", "decimal", "header"].map((key) => {
    const { label, control } = readingOptions()[key];
    control.addEventListener("change", look);
    return { key, control, node: field(label, control, at(key)) };
  });
  const how = h(
    "details",
    { hidden: true },
    h("summary", {}, "How to read the linker's file"),
    reading.map((each) => each.node),
  );
  const preview = h("div");
  const grid = (selects) =>
    h(
      "div",
      { class: "grid", onchange: answered },
      selects.map((select) => select.parentElement),
    );
  const asked = [grid(questions.slice(0, -1)), more, grid([base, relation.select])];
  const remove = h("button", { type: "button", hidden: true, onclick: drop }, "Remove the links");
  const node = h("div", { class: "links" }, fileField, asked, how, preview, optional && remove);
  const given = () => Object.fromEntries(reading.map(({ key, control }) => [key, control.value]));
  let table;
  let looking;
  let byId = true;

  function drop() {
    file.value = "";
    file.dispatchEvent(new Event("change"));
    file.focus();
  }

  function offer() {
    for (const select of questions) askFor(select, false);
    askFor(relation.select, Boolean(table));
    if (!table) return;
    const { names, rows, layout = {} } = table;
    const columns = names.map((name, place) => [place, name || `Column ${place + 1}`]);
    const sources = new Set(layout.sources?.flatMap((place) => rows.map((cells) => cells[place])));
    const answers = layout.sources
      ? [...sources].sort().map((name) => [name, name])
      : (layout.ids?.map((place) => columns[place]) ?? columns);
    for (const select of sides) offerAnswers(select, answers);
    const paired = (name) => name.endsWith("_l") && names.includes(name.replace(/l$/, "r"));
    const stems = columns.filter(([place, name]) => paired(name) && place !== layout.sources?.[0]);
    offerAnswers(stem, stems);
    const taken = [layout.ids, layout.sources].flat();
    const scores = columns.filter(([place]) => !taken.includes(place));
    const bare = !scores.length || names.length === 2 ? "none" : undefined;
    offerAnswers(score, [["none", "None: the links are equal"], ...scores], layout.score ?? bare);
    offerAnswers(kind, KINDS, layout.kind);
    for (const select of [...sides, score]) askFor(select, true);
    askFor(stem, layout.sources && !layout.ids);
    offerAnswers(base, FIRST_ROWS);
    review();
  }

  function strip() {
    const { names, layout } = table;
    const chosen = sides.map(({ value }) => value);
    if (chosen[0] === chosen[1]) throw fault("X and Y cannot be the same.", "y_column");
    const left = Number(stem.value);
    const ids = layout?.sources
      ? (layout.ids ?? [left, names.indexOf(names[left].replace(/l$/, "r"))])
      : chosen.map(Number);
    const scores = score.value === "none" ? undefined : Number(score.value);
    if (ids.includes(scores)) throw fault("This column holds ids.", "score_column");
    const sources = layout?.sources && chosen;
    const shift = base.disabled ? 0 : base.value - layout.firstRow;
    return stripped(table, { ...given(), ids, sources, shift, score: scores, kind: kind.value });
  }

  function answered({ target }) {
    if (!table) return;
    // With two to choose from, one side's answer is also the other's.
    if (sides.includes(target) && target.value && target.length === 3) {
      sides[1 - sides.indexOf(target)].selectedIndex = 3 - target.selectedIndex;
    }
    if (target === score) kind.value = "";
    review();
  }

  /** Ask what is still open, or else show what will be sent. */
  function review() {
    askFor(kind, score.value !== "none");
    askFor(base, byId && table.layout?.firstRow !== undefined);
    clearFaults(node);
    fill(preview);
    if (questions.some((select) => !select.disabled && !select.value)) return;
    try {
      const links = strip();
      const others = table.rows.length - links.x.length;
      const lead = `Only these columns will be sent, for ${counted(links.x.length, "pair")}.`;
      const rest = others && ` Left out: ${counted(others, "pair")} not between X and Y.`;
      fill(preview, h("p", {}, lead, rest), h("pre", {}, csvOf(links, SHOWN)));
    } catch (error) {
      showRefusal(node, error);
    }
  }

  function look() {
    const chosen = file.files[0];
    table = undefined;
    offer();
    clearFaults(node);
    fill(preview);
    fill(summary, chosen ? "Reading the file…" : FORMATS);
    how.hidden = remove.hidden = !chosen;
    node.dispatchEvent(new Event("links"));
    const mine = (looking = chosen && textOf(chosen).then(show).catch(refuse));

    function show(text) {
      if (looking !== mine) return;
      table = tableOf(text, given());
      const size = counted(table.rows.length, "pair");
      const origin = table.layout ? `${table.layout.name}'s layout, with ${size}` : size;
      announce(fill(summary, `${origin}. Say which records are X's.`).textContent);
      how.hidden = !table.separator;
      offer();
      node.dispatchEvent(new Event("links"));
    }

    function refuse(error) {
      if (looking !== mine) return;
      fill(summary, FORMATS);
      if (error instanceof Unreadable) {
        how.hidden = true;
        fill(preview, h("pre", {}, command(chosen)));
        error = fault(
          `The page cannot take the names out of ${error.message}, so nothing was sent. ` +
            "Run the command below, which reads the file on your machine.",
        );
      }
      showRefusal(node, error);
      return error;
    }
  }

  file.addEventListener("change", () => {
    for (const { control } of reading) control.value = "";
    relation.select.value = "auto";
    relation.select.dispatchEvent(new Event("change"));
    look();
  });

  return {
    node,
    file: () => file.files[0],
    table: () => table,
    /** Gives nothing for a relation that is to be learnt. */
    relation: () => (relation.select.value === "auto" ? undefined : relation.select.value),
    /** Say whether the samples give columns of ids, as a study's always do. */
    setById(value) {
      byId = value;
      if (table) review();
    },
    /** The ids and scores, or nothing if no file is chosen. */
    async read() {
      const error = await looking;
      if (error) throw error;
      if (!table) return undefined;
      if (questions.some((select) => !select.disabled && !select.value)) {
        throw fault("Answer the questions about this file.");
      }
      return strip();
    },
  };
}

/** Text as one word of a shell's command. */
export function shellWord(text) {
  return /^[\w.]+[\w.-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

// The columns that both files hold: those of one name are offered, and others can be paired.

import { actions, announce, button, counted, fill, h } from "./dom.js";
import { checkbox, clearFaults, field } from "./fields.js";
import { listColumns } from "./sample.js";

const POINTERS = ["x_", "y_", ""].flatMap((side) => [`/${side}shared`, `/${side}shared_columns`]);
const MOST = 32;
// A bare "weight" may be a body's, but to leave one out costs less than to match on a survey's.
const WEIGHT = /weight|wgh?t|^wt|wt\d*$|^[pf]?w$/;
const BODY = /(body|birth|over|under)(weight|wt)|(kg|lbs?)\)?$/;

const isWeight = ({ key, numeric }) => numeric && WEIGHT.test(key) && !BODY.test(key);

/** `x` and `y` are the two files' fields. `onChange` is told the chosen variables' names. */
export function sharedFields(x, y, onChange) {
  const ticks = h("div", { class: "ticks", role: "group", "aria-label": "Columns in both files" });
  const offer = field("Columns in both files", ticks, { pointers: POINTERS });
  const lead = h("p", { class: "help" });
  const list = h("div");
  const limit = h("p", { class: "help", role: "status" });
  const more = actions(button("Pair columns with different names", addPair));
  const node = h("div", { class: "shared", onchange: tell }, lead, offer, list, limit, more);
  const decided = new Map();
  const pairs = new Set();
  let matches = [];
  ticks.tabIndex = -1;

  const usable = (sample) =>
    sample.spare().filter(({ identifier, distinct }) => !identifier && distinct > 1);

  /** The positions of each chosen variable in the two files. */
  const chosen = () => [
    ...matches.filter(({ input }) => input.checked).map(({ positions }) => positions),
    ...[...pairs].map(({ selects }) => selects.map(({ value }) => Number(value))),
  ];

  function tell() {
    clearFaults(offer);
    // Those that the page ticked give way first, from the last.
    const ticked = matches.filter(({ input }) => input.checked);
    ticked.sort((a, b) => decided.has(b.key) - decided.has(a.key));
    for (const { input } of ticked.slice(MOST - pairs.size)) input.checked = false;
    const full = chosen().length >= MOST;
    for (const { input } of matches) input.disabled = full && !input.checked;
    more.firstChild.disabled = full;
    fill(limit, full && `At most ${MOST} columns can be used. Untick one to choose another.`);
    const inX = chosen().map(([at]) => x.columns().find(({ position }) => position === at));
    onChange(inX.map((column) => column?.name.trim().replace(/\s+/g, " ")));
  }

  function match(inX, inY) {
    const doubt =
      ((x.isCluster(inX) || y.isCluster(inY)) && "Clusters: tick if both files label them alike") ||
      ((isWeight(inX) || isWeight(inY)) && "May be a survey weight");
    const help = doubt || `${counted(inX.distinct, "value")} in X's file`;
    const box = checkbox(inX.name, { help });
    box.input.checked = decided.get(inX.key) ?? !doubt;
    box.input.addEventListener("change", () => decided.set(inX.key, box.input.checked));
    return { ...box, key: inX.key, positions: [inX.position, inY.position] };
  }

  function addPair() {
    const selects = [x, y].map((sample) => {
      const select = h("select", { required: true });
      listColumns(select, "Choose a column", usable(sample));
      return select;
    });
    const remove = button("Remove", () => {
      drop(pair);
      more.firstChild.focus();
      tell();
    });
    const sides = ["X", "Y"].map((side, place) => field(`In ${side}'s file`, selects[place]));
    const pair = { selects, node: h("div", { class: "pair" }, sides, remove) };
    pairs.add(pair);
    list.append(pair.node);
    selects[0].focus();
    tell();
  }

  function drop(pair) {
    pairs.delete(pair);
    pair.node.remove();
  }

  function update() {
    const ready = x.isRead() && y.isRead();
    const [inX, inY] = [usable(x), usable(y)];
    const named = (columns, key) => columns.filter((column) => column.key === key);
    const before = matches.length;
    matches = inX
      .filter(({ key }) => key && named(inX, key).length === 1 && named(inY, key).length === 1)
      .map((column) => match(column, named(inY, column.key)[0]));
    fill(
      ticks,
      matches.map((each) => each.node),
    );
    for (const { selects } of pairs) {
      [inX, inY].forEach((found, side) => listColumns(selects[side], "Choose a column", found));
    }
    offer.hidden = !matches.length;
    more.hidden = !(inX.length && inY.length);
    fill(lead, ready ? leadFor(matches.length) : "Choose both files to see what they share.");
    if (matches.length && matches.length !== before) announce(lead.textContent);
    tell();
  }

  for (const sample of [x, y]) sample.node.addEventListener("columns", update);
  update();
  return {
    node,
    reset() {
      decided.clear();
      pairs.forEach(drop);
    },
    read() {
      const all = chosen();
      const side = (place) => all.map((positions) => positions[place]);
      return all.length ? { x_shared_columns: side(0), y_shared_columns: side(1) } : {};
    },
  };
}

function leadFor(count) {
  const found = count
    ? `The files share ${counted(count, "column")}. Untick any that does not mean the same in both.`
    : "No column to use has the same name in both files.";
  return `${found} Identifiers, constants and most columns chosen above are left out.`;
}

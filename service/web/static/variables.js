// The step of a new study that names its variables, those that are shared, and their labels.

import { fill, h } from "./dom.js";
import { field, pointerTo, step } from "./fields.js";

const EXAMPLES = { x: "household income", y: "spending on food" };

const linesOf = ({ value }) =>
  value
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);

/** A list with one `noun` on each line. Several on one line would be taken as one, so it says so. */
function listField(label, noun, settings) {
  const input = h("textarea", { rows: 3, spellcheck: "false" });
  const node = field(label, input, settings);
  input.addEventListener("input", () => {
    const lines = linesOf(input);
    const joined = lines.find((line) => /[,;\t]/.test(line));
    const doubt = joined && `“${joined}” would be one ${noun}. Put each on a line of its own.`;
    // A comma may belong to a label, but no one means to allow that label alone.
    const refused = doubt && noun === "label" && lines.length === 1;
    input.setCustomValidity(refused ? doubt : "");
    fill(node.querySelector(".help"), (!refused && doubt && h("strong", {}, doubt)) || settings.help);
  });
  return { input, node };
}

/** `onShared` is told the names of the shared variables. */
export function variableFields(onShared) {
  const sides = Object.keys(EXAMPLES).map(sideFields);
  const strata = listField("Labels of the strata (optional)", "label", {
    help:
      "One on each line. Both providers must then give each record one of these labels. " +
      "Letter case, outer spaces and leading zeros do not matter.",
    pointers: ["/labels/strata"],
  });
  const shared = listField("Shared variables (optional)", "variable", {
    help:
      "One name on each line, such as region or age. Both providers must send each of them, " +
      "and the noise and the direction can then be learnt.",
    pointers: ["/shared", "/labels"],
  });
  const place = h("div", { class: "grid" });
  const lists = new Map();
  shared.input.addEventListener("input", () => {
    const names = [...new Set(linesOf(shared.input))];
    for (const name of names) if (!lists.has(name)) lists.set(name, labelsField(name));
    fill(
      place,
      names.map((name) => lists.get(name).node),
    );
    onShared(names);
  });
  const anyGiven = () => sides.some(({ name, unit }) => name.value.trim() || unit.value.trim());
  const grid = h(
    "div",
    { class: "grid" },
    sides.map(({ nodes }) => nodes),
  );
  // The terms name both variables or neither, and a unit needs a name.
  grid.addEventListener("input", () => {
    for (const { name } of sides) name.required = anyGiven();
  });
  return {
    node: step(
      "Name the variables",
      "Each provider is asked for its variable by this name and in this unit. The report uses " +
        "them too.",
      grid,
      shared.node,
      place,
      strata.node,
    ),
    read() {
      const names = linesOf(shared.input);
      const labels = [["strata", strata], ...names.map((name) => [name, lists.get(name)])]
        .map(([name, { input }]) => [name, linesOf(input)])
        .filter(([, lines]) => lines.length > 0);
      const variables = Object.fromEntries(sides.map(({ side, read }) => [side, read()]));
      return {
        ...(anyGiven() && { variables }),
        ...(labels.length > 0 && { labels: Object.fromEntries(labels) }),
        ...(names.length > 0 && { shared: names }),
      };
    },
  };
}

function labelsField(name) {
  return listField(`Labels of ${name} (optional)`, "label", {
    help: "One on each line. An upload with any other is refused. Leave it empty for a number.",
    pointers: [pointerTo("labels", name)],
  });
}

function sideFields(side) {
  const [name, unit] = [h("input"), h("input")];
  const pointer = `/variables/${side}`;
  const nodes = [
    field(`Name of ${side.toUpperCase()}`, name, {
      help: `Such as ${EXAMPLES[side]}.`,
      pointers: [pointer],
    }),
    field(`Unit of ${side.toUpperCase()}`, unit, {
      help: "Such as euros a year, if it has a unit.",
      pointers: [`${pointer}/unit`],
    }),
  ];
  const read = () => ({ name: name.value.trim(), unit: unit.value.trim() || undefined });
  return { side, name, unit, nodes, read };
}

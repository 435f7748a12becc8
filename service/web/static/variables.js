// The step of a new study that names its variables, and the labels of its strata.

import { h } from "./dom.js";
import { field, step } from "./fields.js";

const EXAMPLES = { x: "household income", y: "spending on food" };

export function variableFields() {
  const sides = Object.keys(EXAMPLES).map(sideFields);
  const strata = h("textarea", { rows: 3, spellcheck: "false" });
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
      field("Labels of the strata (optional)", strata, {
        help:
          "One on each line. Both providers must then give each record one of these labels. " +
          "Letter case, outer spaces and leading zeros do not matter.",
        pointers: ["/labels"],
      }),
    ),
    read() {
      const labels = strata.value
        .split("\n")
        .map((label) => label.trim())
        .filter(Boolean);
      const variables = Object.fromEntries(sides.map(({ side, read }) => [side, read()]));
      return {
        ...(anyGiven() && { variables }),
        ...(labels.length > 0 && { labels: { strata: labels } }),
      };
    },
  };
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

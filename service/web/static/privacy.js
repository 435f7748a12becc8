// The step of a new study that asks a side for a private summary in place of its records.

import { h } from "./dom.js";
import { checkbox, field, numberInput, step } from "./fields.js";

/** `onChange` is told whether both sides send summaries. */
export function privacyFields(onChange) {
  const sides = ["x", "y"].map(sideFields);
  const chosen = () => sides.filter(({ input }) => input.checked);
  const node = step(
    "Ask for private summaries (optional)",
    "The provider then sends only counts with noise added, which are differentially private, " +
      "and no record leaves its agency.",
    sides.map(({ nodes }) => nodes),
    h(
      "p",
      { class: "help" },
      "A smaller ε protects the records more, and makes the curve less accurate. The command ",
      h("code", {}, "unlinked epsilon"),
      " says what an ε will cost, from the expected sizes and the bounds. A study with a summary " +
        "can have no strata and no linker, and must list the labels of every shared variable.",
    ),
  );
  node.addEventListener("change", () => onChange(chosen().length === sides.length));
  const terms = () => Object.fromEntries(chosen().map(({ side, read }) => [side, read()]));
  return { node, read: () => chosen().length > 0 && { privacy: terms() } };
}

function sideFields(side) {
  const [letter, pointer] = [side.toUpperCase(), `/privacy/${side}`];
  const { node, input } = checkbox(`Take only a summary of ${letter}`, {
    pointers: [pointer, "/privacy"],
  });
  const [low, high, epsilon, weight] = [null, null, 1, null].map((value) => numberInput(value));
  weight.required = false;
  const details = h(
    "fieldset",
    { hidden: true, disabled: true },
    h("legend", {}, `The summary of ${letter}`),
    h(
      "div",
      { class: "grid" },
      field("Lower bound", low, {
        help: "The bounds are public, so choose them without looking at the records.",
        pointers: [`${pointer}/bounds`],
      }),
      field("Upper bound", high, {
        help: "Few values should lie beyond the bounds.",
        pointers: [`${pointer}/bounds/1`],
      }),
      field("Privacy budget ε", epsilon, { pointers: [`${pointer}/epsilon`] }),
      field("Largest weight (optional)", weight, {
        help: "Give it only if the records have survey weights.",
        pointers: [`${pointer}/max_weight`],
      }),
    ),
  );
  input.addEventListener("change", () => (details.hidden = details.disabled = !input.checked));
  const read = () => ({
    bounds: [Number(low.value), Number(high.value)],
    epsilon: Number(epsilon.value),
    max_weight: weight.value ? Number(weight.value) : undefined,
  });
  return { side, input, nodes: [node, details], read };
}

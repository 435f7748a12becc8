// The fields that describe a law of the noise, and a law in words.

import { KNOWLEDGE, LAWS, only } from "./choices.js";
import { actions, button, h } from "./dom.js";
import { choice, clearFaults, field, numberInput, numbersInput } from "./fields.js";

const FEWEST_PARTS = 2;
const MOST_PARTS = 8;
const MOST_SHOWN = 10;

export function noiseFields(laws, pointer, label = "Law of the noise") {
  const family = choice(label, laws, [pointer]);
  const place = h("div", { class: "grid" }, family.node);
  let parameters = [];

  function draw() {
    for (const { node } of parameters) node.remove();
    const name = family.select.value;
    const entries = Object.entries(laws[name].parameters ?? {});
    parameters =
      name === "sum"
        ? [partsFields(`${pointer}/parts`)]
        : entries.map(([key, about]) => parameterField(key, about, `${pointer}/${key}`));
    place.append(...parameters.map(({ node }) => node));
  }

  family.select.addEventListener("change", draw);
  draw();
  return {
    node: place,
    select: family.select,
    /** Gives nothing for a noise that is to be learnt. */
    read() {
      const name = family.select.value;
      if (name === "auto") return undefined;
      const given = Object.fromEntries(parameters.map(({ name, read }) => [name, read()]));
      return { family: laws[name].family ?? name, ...given };
    },
    /** Show a law whose parameters are single numbers. */
    set(law) {
      family.select.value = law.family;
      family.select.dispatchEvent(new Event("change"));
      for (const { name, node } of parameters) node.querySelector("input").value = law[name];
      clearFaults(place);
    },
  };
}

function parameterField(name, { label, help, list, choices, value }, pointer) {
  if (choices) {
    const { node, select } = choice(label, choices, [pointer]);
    return { name, node, read: () => select.value };
  }
  const { input, read } = list ? numbersInput() : { input: numberInput(value) };
  const node = field(label, input, { help, pointers: [pointer] });
  return { name, node, read: read ?? (() => Number(input.value)) };
}

function partsFields(pointer) {
  const laws = only(LAWS, (law) => !law.whole);
  const parts = [];
  const list = h("div");
  const more = button("Add a part", () => resize(parts.length + 1).focus());
  const fewer = button("Remove the last part", () => resize(parts.length - 1).focus());

  /** Returns the last part's first control. */
  function resize(size) {
    while (parts.length > size) parts.pop().node.parentElement.remove();
    while (parts.length < size) {
      const part = noiseFields(laws, `${pointer}/${parts.length}`);
      parts.push(part);
      list.append(h("fieldset", {}, h("legend", {}, `Part ${parts.length}`), part.node));
    }
    more.hidden = size === MOST_PARTS;
    fewer.hidden = size === FEWEST_PARTS;
    return parts.at(-1).node.querySelector("select");
  }

  resize(FEWEST_PARTS);
  const node = h("div", { class: "wide" }, list, actions(more, fewer));
  return { name: "parts", node, read: () => parts.map((part) => part.read()) };
}

export function describeNoise({ family, parts, ...given }) {
  if (parts) return parts.map(describeNoise).join("; plus ");
  const { label, parameters } = KNOWLEDGE[given.explained == null ? family : "explained"];
  const details = Object.entries(given)
    .filter(([, value]) => value != null)
    .map(([name, value]) => describeParameter(parameters[name] ?? { label: name }, value));
  return [label, ...details].join(", ");
}

function describeParameter({ label, list, choices }, value) {
  if (choices) return `taken as ${choices[value].label.replace(/^The/, "the")}`;
  const name = label.replace(/^./, (first) => first.toLowerCase());
  if (!list) return `${name} ${value}`;
  return value.length > MOST_SHOWN ? `${value.length} ${name}` : `${name} (${value.join(", ")})`;
}

// An entry of a problem's `errors` in the page's own words, from its `code` and its `names`.

import { LAWS, METHODS } from "./choices.js";

const quoted = (label) => `“${label}”`;

// The faults whose message would not suit a form. Each gives nothing if it lacks a label.
const SENTENCES = {
  one_side_only: ({ field: [name] }, labelOf) =>
    labelOf(name) && `Give ${quoted(labelOf(name))} for both samples, or neither`,
  repeated_label: ({ place: [first] }) =>
    `Label number ${Number(first) + 1} is listed twice, as letter case, outer spaces, ` +
    "Unicode form and leading zeros are ignored",
};

/** `labelOf` gives the label of the field that has an API name, if the page has that field. */
export function inOwnWords({ code, names = {}, message }, labelOf) {
  const { field = [], method = [], noise = [] } = names;
  const labels = new Map([
    ...field.map((name) => [`\`${name}\``, labelOf(name)]),
    ...method.map((name) => [name, METHODS[name]?.label]),
    ...noise.map((name) => [name, LAWS[name]?.label]),
  ]);
  const labelled = (word) => (labels.get(word) ? quoted(labels.get(word)) : word);
  return SENTENCES[code]?.(names, labelOf) || message.replace(/`\w+`|\w+/g, labelled);
}

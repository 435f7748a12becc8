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

const RANGE = /^Input should be (?=greater|less)/;

// The API's phrases, and the page's.
const PHRASES = [
  [RANGE, "Enter a number "],
  [/^Input should/, "This should"],
  [/, by name or position|, as the noise unknown with explained/, ""],
  [/(?<=can learn\. )Unlinked samples alone.*/, "Describe the noise, or change “Method”"],
  [/serve this \w+( \(fit: \w+\))? noise/, "serve this noise"],
  [/has no joint model for this\. Use (.*)/, "cannot do this. Set “Method” to $1, or leave this out"],
  [/uses this: ask for it/, "uses this. Choose that noise, or no column here"],
  [/\b(in|of) ([xy])\b(?![-'])/g, (_, word, side) => `${word} ${side.toUpperCase()}`],
  [/Leave it out of log/, "Untick its logarithm"],
  [/([Tt]he) family binomial/, "$1 logistic regression"],
  [/([Tt]he) family poisson/, "$1 Poisson regression"],
];

// Some faults show only once the fit has begun, and so come without a pointer.
const LATE = [
  [/takes the logarithm of x/, "/estimates/log/x"],
  [/takes the logarithm of y/, "/estimates/log/y"],
  [/The family \w+ needs/, "/estimates/family"],
  [/Adjust for fewer variables/, "/estimates/adjust"],
  [/With instruments/, "/instruments"],
  [/X: All the records are in one cluster/, "/x_clusters"],
  [/Y: All the records are in one cluster/, "/y_clusters"],
  [/The residuals (do not vary|are too)/, "/noise"],
  [/The pairs' line/, "/pairs/x"],
  [/equations are singular/, "/method", { method: ["min_contrast"] }],
];

export const isOutOfRange = ({ message }) => RANGE.test(message);

/** Why a fit failed, as an entry of `errors`. It has a pointer if a field of the form mends it. */
export function lateFault({ detail }) {
  const [, pointer, names] = LATE.find(([pattern]) => pattern.test(detail)) ?? [];
  return { pointer, names, message: detail };
}

/** `labelOf` gives the label of the field that has an API name, if the page has that field. */
export function inOwnWords({ code, names = {}, message }, labelOf = () => {}) {
  const { field = [], method = [], noise = [] } = names;
  const labels = new Map([
    ...field.map((name) => [`\`${name}\``, labelOf(name)]),
    ...method.map((name) => [name, METHODS[name]?.label]),
    ...noise.map((name) => [name, LAWS[name]?.label]),
  ]);
  const labelled = (word) => (labels.get(word) ? quoted(labels.get(word)) : word);
  const reworded = PHRASES.reduce((text, pair) => text.replace(...pair), message);
  return SENTENCES[code]?.(names, labelOf) || reworded.replace(/`\w+`|\w+/g, labelled);
}

// The service's messages, with the page's own labels in place of the API's names.

import { LAWS, METHODS } from "./choices.js";

const quoted = (label, otherwise) => (label ? `“${label}”` : otherwise);
const labelIn = (table) => (name) => quoted(table[name]?.label, name);

/** `labelOf` gives the label of the field that has an API name, if the page has that field. */
export function inOwnWords(message, labelOf) {
  return message
    .replace(/`(\w+)`/g, (whole, name) => quoted(labelOf(name), whole))
    .replace("both x_strata and y_strata", (whole) => {
      const label = quoted(labelOf("x_strata"));
      return label ? `${label} for both samples` : whole;
    })
    .replace(
      /This repeats the label at (\d+)/,
      (_, place) => `Label number ${Number(place) + 1} is listed twice`,
    )
    .replace(/(?<=The method |methods, not |Use one of: .*)\b\w+/g, labelIn(METHODS))
    .replace(/(?<=noise )from_\w+/g, labelIn(LAWS));
}

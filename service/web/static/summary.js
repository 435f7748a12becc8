// The fields of a provider who sends a private summary. Nothing here calls the service.

import { announce, facts, fill, h, notice } from "./dom.js";
import { clearFaults, field, markFaults } from "./fields.js";
import { shellWord } from "./link-file.js";
import { liesOutside, summaryIn } from "./summary-file.js";
import { budgetOf, variableOf } from "./terms.js";

const SVG = "http://www.w3.org/2000/svg";
const OTHER_NAMES =
  "If your file names the shared variables otherwise, give its names after --shared, in that order. ";
const OUTSIDE =
  "Most of the summary's noisy counts lie outside its bounds, so a curve fitted to it would be " +
  "wrong. Before you upload it, check the column, its unit, the decimal mark and the codes for " +
  "missing values.";

/** `read` gives the summary in the chosen file, and fails for any other file. */
export function summaryFields(side, terms) {
  const lists = (terms.shared ?? []).map((name) => [name, terms.labels[name]]);
  const agreed = { ...terms.privacy[side], labels: Object.fromEntries(lists) };
  const file = h("input", { type: "file", required: true, accept: ".json", onchange: look });
  const fileField = field("Summary file", file, { pointers: ["/summary"] });
  const preview = h("div");
  let reading;

  async function look() {
    clearFaults(fileField);
    fill(preview);
    const mine = (reading = file.files[0] && summaryIn(file.files[0], agreed));
    try {
      const summary = await mine;
      if (mine !== reading || !summary) return;
      fill(preview, previewOf(summary));
      announce(liesOutside(summary) ? OUTSIDE : "The summary is checked, and ready to upload");
    } catch (error) {
      if (mine === reading) markFaults([[fileField, error.message]]);
    }
  }

  const node = h(
    "fieldset",
    { class: "private" },
    h("legend", {}, `Your summary of ${variableOf(terms, side) ?? side.toUpperCase()}`),
    h("p", {}, "Run this on your own machine, with your own names for the words in capitals."),
    h("pre", {}, commandOf(agreed)),
    h(
      "p",
      { class: "help" },
      lists.length > 0 && OTHER_NAMES,
      "Each run spends ε again, so run it once and keep the file.",
    ),
    fileField,
    preview,
  );
  // What is sent is what was shown, even if the file has changed since.
  const read = () =>
    reading.catch(({ message }) => {
      throw { message, errors: [{ pointer: "/summary", message }] };
    });
  return { node, read };
}

function commandOf({ bounds, epsilon, max_weight, labels }) {
  const names = Object.keys(labels);
  const cell = (name) => (/[",]/.test(name) ? `"${name.replaceAll('"', '""')}"` : name);
  return [
    `unlinked summarise FILE --column COLUMN --bounds=${bounds} --epsilon ${epsilon}`,
    max_weight && `--weights-column WEIGHTS --max-weight ${max_weight}`,
    names.length && `--shared ${shellWord(names.map(cell).join(","))}`,
    names.length && `--labels ${shellWord(JSON.stringify(labels))}`,
    "--output summary.json",
  ]
    .filter(Boolean)
    .join(" ");
}

function previewOf(summary) {
  const { bounds, edges, counts, below, above, labels } = summary;
  const whole = (count) => (Math.round(count) || 0).toLocaleString("en");
  return [
    liesOutside(summary) && notice(OUTSIDE, "warning"),
    facts([
      ["Privacy budget", budgetOf(summary)],
      ["Bounds", bounds.join(" to ")],
      ["Bins", whole(counts.length)],
      ["Beyond the bounds, with noise", `${whole(below)} below and ${whole(above)} above`],
      ["Noisy tables by", Object.keys(labels ?? {}).join(", ")],
    ]),
    histogram(edges, counts),
    h("p", { class: "axis" }, h("span", {}, `${edges[0]}`), h("span", {}, `${edges.at(-1)}`)),
    h(
      "details",
      {},
      h("summary", {}, "All that the summary holds"),
      h("pre", {}, JSON.stringify(summary)),
    ),
  ];
}

/** Bars whose areas are the counts. One that the noise made negative hangs below the line. */
function histogram(edges, counts) {
  const heights = counts.map((count, i) => count / (edges[i + 1] - edges[i]));
  const [low, high] = [Math.min(0, ...heights), Math.max(0, ...heights)];
  const x = (edge) => (100 * (edge - edges[0])) / (edges.at(-1) - edges[0]);
  const y = (height) => (100 * (high - height)) / (high - low || 1);
  const bars = heights.map((height, i) => `V${y(height)}H${x(edges[i + 1])}`);
  const picture = svg("svg", {
    viewBox: "0 0 100 100",
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": "Histogram of the noisy counts",
  });
  return fill(picture, svg("path", { d: `M0 ${y(0)}${bars.join("")}V${y(0)}Z` }));
}

function svg(tag, attributes) {
  const node = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

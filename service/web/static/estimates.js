// The step that asks for tables and regressions, and the same requests in words.

import { h } from "./dom.js";
import { checkbox, choice, field, step, ticks, variableTicks } from "./fields.js";

const KINDS = {
  means: { label: "Means", help: "Y's mean in each group of X." },
  quantiles: { label: "Quantiles", help: "Y's 10%, 50% and 90% points in each group." },
  table: { label: "Cross table", help: "The share in each group of X and of Y." },
  regression: { label: "Regression", help: "Of Y on X and any shared variables." },
};
const FAMILIES = {
  gaussian: { label: "Linear" },
  binomial: { label: "Logistic", help: "For a Y of 0 and 1." },
  poisson: { label: "Poisson", help: "For a Y that counts." },
};

function count(label, value, max, settings) {
  const input = h("input", { type: "number", min: 1, max, value, required: true });
  input.dataset.fault = `Enter a whole number from 1 to ${max}.`;
  return { input, node: field(label, input, settings) };
}

/** `onChange` is told whether anything is asked for. Only a job may have `fused` files. */
export function estimateFields(onChange, { fused = false } = {}) {
  const kinds = Object.fromEntries(
    Object.entries(KINDS).map(([kind, { label, help }]) => [kind, checkbox(label, { help })]),
  );
  const xGroups = count("Groups of X", 5, 100, {
    help: "Of equal size: 5 gives quintiles.",
    pointers: ["/estimates/x_groups"],
  });
  const yGroups = count("Groups of Y", 5, 100, {
    help: "For the cross table.",
    pointers: ["/estimates/y_groups"],
  });
  const family = choice("Kind of regression", FAMILIES, ["/estimates/family"]);
  const logs = {
    x: checkbox("Take the logarithm of X", { pointers: ["/estimates/log/x"] }),
    y: checkbox("Take the logarithm of Y", { pointers: ["/estimates/log/y"] }),
  };
  const adjust = variableTicks("Adjustments", (name) => `Adjust for ${name}`, ["/estimates/adjust"]);
  const files = checkbox("Make a fused file", {
    help: "Each record of X gets the columns of a likely record of Y, its donor.",
  });
  const imputations = count("Imputations", 20, 100, {
    help: "Analyse each and pool the results, so that intervals allow for the missing link.",
    pointers: ["/imputations"],
  });

  const asked = () => Object.keys(kinds).filter((kind) => kinds[kind].input.checked);
  const ticked = (boxes) =>
    [...boxes].filter(([, { input }]) => input.checked && !input.disabled).map(([name]) => name);

  function follow() {
    const regression = kinds.regression.input.checked;
    const shown = [
      [xGroups, asked().some((kind) => kind !== "regression")],
      [yGroups, kinds.table.input.checked],
      [family, regression],
      [logs.x, regression],
      [logs.y, regression && family.select.value === "gaussian"],
      [adjust, regression && adjust.size() > 0],
      [imputations, files.input.checked],
    ];
    for (const [{ node, input }, visible] of shown) {
      node.hidden = !visible;
      if (input) input.disabled = !visible;
    }
    onChange(asked().length > 0 || files.input.checked);
  }

  const node = step(
    fused ? "Ask for estimates or a fused file (optional)" : "Ask for estimates (optional)",
    "Each estimate has a 90% interval, which allows for the missing link as well as for sampling.",
    ticks("Estimates", Object.values(kinds), ["/estimates"]).node,
    h("div", { class: "grid" }, xGroups.node, yGroups.node),
    h("div", { class: "grid" }, family.node, h("div", {}, logs.x.node, logs.y.node)),
    adjust.node,
    fused && h("div", { class: "grid" }, files.node, imputations.node),
  );
  node.addEventListener("change", follow);
  follow();

  function request(kind) {
    if (kind === "regression") {
      const log = ticked(Object.entries(logs));
      return { kind, adjust: adjust.ticked(), family: family.select.value, log };
    }
    const y_groups = kind === "table" ? Number(yGroups.input.value) : undefined;
    return { kind, x_groups: Number(xGroups.input.value), y_groups };
  }

  return {
    node,
    /** Name the shared variables, for which a regression may adjust. */
    setShared(names) {
      adjust.list(names);
      follow();
    },
    read: () => ({
      ...(asked().length > 0 && { estimates: asked().map(request) }),
      ...(files.input.checked && { imputations: Number(imputations.input.value) }),
    }),
  };
}

/** A request in words, and those of its fields that have none. */
export function describeRequest({ kind, level, ...fields }) {
  const { x_groups, x_cuts, y_groups, y_cuts, levels, family, adjust, log, ...rest } = fields;
  const groups = (side, number, cuts) =>
    cuts ? `groups of ${side} cut at ${cuts.join(", ")}` : `${number ?? 5} groups of ${side}`;
  const term = (side) => (log?.includes(side) ? "log " : "") + side.toUpperCase();
  const ofX = groups("X", x_groups, x_cuts);
  const what = {
    means: `Y's mean in ${ofX}`,
    quantiles: `Y's quantiles at ${levels?.join(", ")} in ${ofX}`,
    table: `The share of units in ${ofX} by ${groups("Y", y_groups, y_cuts)}`,
    regression:
      `${FAMILIES[family]?.label ?? family} regression of ${term("y")} on ${term("x")}` +
      (adjust?.length ? `, adjusted for ${adjust.join(", ")}` : ""),
  };
  const percent = level.toLocaleString("en", { style: "percent", maximumFractionDigits: 10 });
  return [`${what[kind] ?? kind}, with ${percent} intervals`, rest];
}

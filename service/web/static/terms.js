// A study's terms in words. Whatever has no words here shows under its API name, so none is hidden.

import { DESIGNS, DIRECTIONS, KNOWLEDGE, METHODS } from "./choices.js";
import { facts, h } from "./dom.js";
import { describeRequest } from "./estimates.js";
import { describeNoise } from "./noise.js";

const ANY_STRATA = "A curve for each label that both samples give, if any";
const LINKER =
  "A fourth party sends candidate pairs by record id, so each provider sends ids too. The linker " +
  "sees no value and no result, and no other party sees the links.";
const LINKER_SECRET = " The links need the providers' partner secret.";
const NO_CONTROL = "None: the result may reveal single records";
const NO_NEED = "None is needed: the result is computed from the two private summaries alone";

/** A summary's ε, without the rounding error of its sum. */
export const budgetOf = ({ epsilon }) => `ε = ${Number(epsilon.toPrecision(8))}`;

/** "Name (unit)" for the side "x" or "y", if the terms name it. */
export function variableOf({ variables }, side) {
  const { name, unit } = variables?.[side] ?? {};
  return unit ? `${name} (${unit})` : name;
}

export function termsCard(terms) {
  return h("section", { class: "card terms" }, h("h2", {}, "Terms"), termsOf(terms));
}

function termsOf(terms) {
  const { title, purpose, variables, labels, spec, disclosure, share_result, ...more } = terms;
  const { shared, linker, linker_secret, privacy, ...rest } = more;
  const { strata, ...lists } = labels ?? {};
  const listed = new Map(Object.entries(lists));
  const otherLabels = Object.fromEntries([...listed].filter(([name]) => !shared?.includes(name)));
  const { min_count, ...otherControls } = disclosure ?? {};
  const { x, y, ...otherVariables } = variables ?? {};
  const { x: privateX, y: privateY, ...otherPrivacy } = privacy ?? {};
  const anyStrata = privateX || privateY ? "None" : ANY_STRATA;
  const control =
    min_count > 1
      ? `Before the fit, values are put in classes of at least ${min_count} records, and ` +
        "rarer labels are pooled"
      : h("strong", {}, NO_CONTROL);
  const { asked, settings } = computed(spec);
  return [
    facts([
      ["Purpose", purpose],
      ...Object.entries({ x, y }).flatMap(([side, variable]) => {
        const { name, unit, ...more } = variable ?? {};
        const row = [`Variable ${side.toUpperCase()}`, variableOf(terms, side) ?? "Not named"];
        return [row, ...others(more, `variables.${side}.`)];
      }),
      ...others(otherVariables, "variables."),
      ...sent("x", privateX),
      ...sent("y", privateY),
      ...others(otherPrivacy, "privacy."),
      ["Strata", strata ? allowed("A curve for each", strata) : anyStrata],
      ["Shared variables", shared?.length ? ["Both providers send:", chips(shared)] : "None"],
      ...(shared ?? []).map((name) => [
        `Labels of ${name}`,
        listed.get(name) ? allowed("Each record has a gap or one", listed.get(name)) : "Any",
      ]),
      ...others(otherLabels, "labels."),
      ["Linker", linker ? [LINKER, linker_secret && LINKER_SECRET] : "None"],
      ...asked,
      ["Disclosure control", privateX && privateY ? NO_NEED : control],
      ...others(otherControls, "disclosure."),
      ["Result goes to", share_result ? "The analyst and both providers" : "The analyst alone"],
      ...others(rest),
    ]),
    h("details", {}, h("summary", {}, "Settings of the fit"), facts(settings)),
    h(
      "details",
      {},
      h("summary", {}, "The terms as JSON"),
      h("pre", {}, JSON.stringify(terms, null, 2)),
    ),
  ];
}

/** The rows that say what a provider sends, given the privacy terms of its side. */
function sent(side, privacy) {
  const name = `Provider of ${side.toUpperCase()} sends`;
  if (!privacy) return [[name, "Its records, which whoever runs the service could read"]];
  const { bounds, epsilon, max_weight, ...more } = privacy;
  const words =
    `Only a differentially private summary, with ε = ${epsilon} and bounds of ` +
    `${bounds.join(" to ")}${max_weight ? `, and weights of at most ${max_weight}` : ""}`;
  return [[name, words], ...others(more, `privacy.${side}.`)];
}

function allowed(start, labels) {
  return [`${start} of these labels, and no other is accepted:`, chips(labels)];
}

function chips(labels) {
  const items = labels.map((label) => h("li", {}, String(label)));
  return h("ul", {}, items);
}

/** The rows of what is assumed and released, and those of the `settings` that few need to read. */
function computed({ noise, direction, design, method, moments, bands, sensitivity, ...more }) {
  const { level, replicates, ...otherBands } = bands ?? {};
  const { solver, seed, estimates, correlation, instruments, ...rest } = more;
  const { estimate, sd, ...otherCorrelation } = correlation ?? {};
  const percent = level?.toLocaleString("en", { style: "percent", maximumFractionDigits: 10 });
  const refits = sensitivity && `The curve again, with the noise scaled by ${inWords(sensitivity)}`;
  const asked = [
    ["Noise", noise ? describeNoise(noise) : KNOWLEDGE.auto.label],
    ["Correlation", correlation && `Assumed to be ${estimate}, with a standard error of ${sd}`],
    ...others(otherCorrelation, "spec.correlation."),
    ["Instruments", instruments && ["Assumed to act on Y only through X:", chips(instruments)]],
    ...(estimates ?? []).flatMap((request, place) => {
      const [words, unsaid] = describeRequest(request);
      return [[`Estimate ${place + 1}`, words], ...others(unsaid, `spec.estimates.${place}.`)];
    }),
    ...others(otherBands, "spec.bands."),
    ...others(rest, "spec."),
  ];
  const settings = [
    ["Direction", DIRECTIONS[direction]?.label ?? direction],
    ["Design", DESIGNS[design]?.label ?? design],
    ["Method", METHODS[method]?.label ?? method],
    ["Moments", `Up to order ${moments}`],
    ["Band", bands ? `${percent} pointwise, from ${replicates} replicates` : "None"],
    ["Sensitivity", refits ?? "None"],
    ["Solver", inWords(solver)],
    ["Seed", inWords(seed)],
  ];
  return { asked, settings };
}

/** A row for each field that is set. */
function others(fields, prefix = "") {
  return Object.entries(fields)
    .filter(([, value]) => value != null)
    .map(([name, value]) => [h("code", {}, prefix + name), JSON.stringify(value)]);
}

/** A number, or a flat list or object. */
function inWords(value) {
  if (Array.isArray(value)) return value.join(", ");
  if (typeof value !== "object") return String(value);
  return Object.entries(value)
    .map(([name, item]) => `${name.replaceAll("_", " ")} ${item}`)
    .join(", ");
}

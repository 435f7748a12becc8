// The steps that a job and a study share: the noise, and the curve to fit.

import { fieldsOf } from "./api.js";
import { DESIGNS, DIRECTIONS, KNOWLEDGE, METHODS, only } from "./choices.js";
import { fill, h } from "./dom.js";
import { checkbox, choice, step } from "./fields.js";
import { noiseFields } from "./noise.js";

const FACTORS = [0.8, 1.25];
const SHARES = [0.1, 0.3, 0.5, 0.7, 0.9];

export async function modelFields({ schema, hasPairs }) {
  const offered = await fieldsOf(schema);
  const usable = (entry) => hasPairs || !entry.pairs;
  const methods = offered.method.enum.map((name) => [name, METHODS[name] ?? { label: name }]);
  const noise = noiseFields(only(KNOWLEDGE, usable), "/noise", "What is known of the noise");
  const direction = choice("Direction", DIRECTIONS, ["/direction"]);
  const design = choice("Design", DESIGNS, ["/design"]);
  const method = choice("Method", only(Object.fromEntries(methods), usable), ["/method"]);
  const band = checkbox("Add a 90% band", {
    help: "Shows how uncertain the curve is.",
    pointers: ["/bands"],
  });
  const refits = checkbox("Show the curve under a smaller and a larger noise", {
    pointers: ["/sensitivity"],
  });
  const spread = h("p", { class: "notice", hidden: true });
  const curve = [direction, design, method, band, refits].map(({ node }) => node);
  const nodes = [
    step(
      "Describe the noise (optional)",
      "The noise is all of Y that X does not explain. Too little makes the curve too steep, " +
        "and too much makes it too flat.",
      noise.node,
      spread,
    ),
    step(
      "Choose the curve",
      "Check the direction, unless it is to be learnt. The rest can usually stay as it is.",
      h("div", { class: "grid" }, curve),
    ),
  ];

  // A control follows the evidence until the user sets it.
  const touched = new Set();
  const evidence = {};
  let sd;

  function suggest(control, value) {
    if (control.type === "checkbox") {
      if (!touched.has(control)) control.checked = value;
      return;
    }
    const auto = control.querySelector("[value=auto]");
    if (auto) auto.hidden = auto.disabled = value !== "auto";
    if (control.selectedOptions[0].disabled) touched.delete(control);
    if (touched.has(control) || control.value === value) return;
    control.value = value;
    control.dispatchEvent(new Event("change"));
  }

  function follow() {
    // Only `combined` uses these. Pairs serve other methods too.
    const needed = evidence.shared || evidence.links || evidence.reference || evidence.correlation;
    const chosen = touched.has(method.select) && method.select.value;
    const able = needed || (evidence.pairs && (!chosen || chosen === "combined"));
    suggest(noise.select, able ? "auto" : "explained");
    const known = noise.select.value;
    const learns = Boolean(needed || (able && (chosen || known === "auto")));
    const unlinked = noise.read()?.family === "unknown" ? "adaptive" : "min_contrast";
    suggest(method.select, learns || evidence.estimates ? "combined" : unlinked);
    suggest(direction.select, learns ? "auto" : "increasing");
    suggest(design.select, learns ? "auto" : "independent");
    suggest(band.input, learns);
    suggest(refits.input, known === "explained" && !METHODS[method.select.value]?.pairs);
    fill(
      refits.node.querySelector(".help"),
      known === "explained"
        ? "Draws it for shares from 0.1 to 0.9, so that you see how much rests on your guess."
        : "The noise's size is the assumption that is most often wrong.",
    );
    spread.hidden = sd == null || known === "auto";
    if (!spread.hidden) fill(spread, spreadInWords(sd, noise.read().explained));
  }

  for (const node of nodes) {
    node.addEventListener("input", ({ target }) => touched.add(target));
    node.addEventListener("change", follow);
  }
  noise.node.addEventListener("input", ({ target }) => target.tagName === "INPUT" && follow());
  follow();

  return {
    nodes,
    /** Say whether there is evidence of a kind, such as "shared" or "pairs"; or any "estimates". */
    setEvidence(kind, any) {
      evidence[kind] = any;
      follow();
    },
    /** Give Y's standard deviation, if it is known. */
    setSpread(value) {
      sd = value;
      follow();
    },
    /** Forget the user's choices, and take these as if they were made. */
    reset(given = {}) {
      touched.clear();
      noise.select.dispatchEvent(new Event("change"));
      if (given.noise) {
        touched.add(noise.select);
        noise.set(given.noise);
      }
      if (given.design) {
        suggest(design.select, given.design);
        touched.add(design.select);
      }
      follow();
    },
    read() {
      const law = noise.read();
      const unlessAuto = ({ select }) => (select.value === "auto" ? undefined : select.value);
      return {
        noise: law,
        // Beside a declared noise, a direction that is left out would mean increasing.
        direction: law ? direction.select.value : unlessAuto(direction),
        design: unlessAuto(design),
        method: method.select.value,
        ...(band.input.checked && { bands: { level: 0.9 } }),
        ...(refits.input.checked && { sensitivity: factorsAround(law?.explained) }),
      };
    },
  };
}

const isShare = (share) => share > 0 && share < 1;

/** The noise's variance is 1 - share of Y's, so each other share is a factor on its sd. */
function factorsAround(share) {
  if (!isShare(share)) return FACTORS;
  return SHARES.filter((other) => other !== share).map((other) =>
    Math.min(100, Number(Math.sqrt((1 - other) / (1 - share)).toPrecision(4))),
  );
}

function spreadInWords(sd, share) {
  const short = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
  const noise = isShare(share)
    ? `With a share of ${share}, that of the noise is ${short(sd * Math.sqrt(1 - share))}.`
    : "That of the noise must be smaller.";
  return `Y's standard deviation is ${short(sd)}, unweighted. ${noise}`;
}

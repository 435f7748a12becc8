// The step for what is known from outside the two files: a reference, a correlation, instruments.

import { h } from "./dom.js";
import { field, numberInput, step, variableTicks } from "./fields.js";

const fold = (title, about, ...content) =>
  h("details", {}, h("summary", {}, title), h("p", { class: "help" }, about), content);

/** `onCorrelation` is told whether one is given. Only a job has the fields of a `reference`. */
export function knowledgeFields(onCorrelation, reference) {
  const [estimate, sd] = [numberInput(), numberInput()];
  const instruments = variableTicks("Instruments", (name) => `Use ${name}`, ["/instruments"]);
  const isGiven = () => Boolean(estimate.value.trim() || sd.value.trim());

  function follow() {
    estimate.required = sd.required = isGiven();
    onCorrelation(isGiven());
  }

  const node = step(
    "What you know from elsewhere (optional)",
    "Two separate samples cannot fix how closely Y follows X. Any of these narrows the " +
      "intervals, which then rest on it.",
    reference &&
      fold(
        "A linked file from another time or place",
        "Only the dependence of its ranks is used, so its units do not matter. Its shared " +
          "variables are found by their names. It is erased with the samples.",
        reference.node,
      ),
    fold(
      "A known correlation",
      "That of X's and Y's normal scores, given the shared variables, as a validation or an " +
        "earlier report gives it.",
      h(
        "div",
        { class: "grid", oninput: follow },
        field("Correlation", estimate, { help: "From -1 to 1.", pointers: ["/correlation"] }),
        field("Its standard error", sd, { help: "Such as 0.05.", pointers: ["/correlation/sd"] }),
      ),
    ),
    fold(
      "Variables with no direct effect",
      "An instrument is a shared variable that acts on Y only through X, given the others. " +
        "Choose the shared variables first.",
      instruments.node,
    ),
  );

  function setShared(names) {
    instruments.list(names);
    instruments.node.hidden = !names.length;
  }

  setShared([]);
  follow();
  return {
    node,
    setShared,
    follow,
    read: () => ({
      ...(isGiven() && { correlation: { estimate: Number(estimate.value), sd: Number(sd.value) } }),
      ...(instruments.ticked().length > 0 && { instruments: instruments.ticked() }),
    }),
  };
}

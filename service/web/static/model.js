// The steps that a job and a study share: the noise, and the curve to fit.

import { fieldsOf } from "./api.js";
import { DESIGNS, DIRECTIONS, LAWS, METHODS, only } from "./choices.js";
import { h } from "./dom.js";
import { checkbox, choice, step } from "./fields.js";
import { noiseFields } from "./noise.js";

export async function modelFields({ schema, hasPairs }) {
  const offered = await fieldsOf(schema);
  const usable = (entry) => hasPairs || !entry.pairs;
  const methods = offered.method.enum.map((name) => [name, METHODS[name] ?? { label: name }]);
  const noise = noiseFields(only(LAWS, usable));
  const choices = {
    direction: choice("Direction", DIRECTIONS, ["/direction"]),
    design: choice("Design", DESIGNS, ["/design"]),
    method: choice("Method", only(Object.fromEntries(methods), usable), ["/method"]),
  };
  choices.method.select.querySelector(`[value=${offered.method.default}]`).defaultSelected = true;
  choices.method.select.dispatchEvent(new Event("change"));
  const band = checkbox("Add a 90% band", {
    help: "Shows how uncertain the curve is. The fit takes longer.",
    pointers: ["/bands"],
  });
  const refits = checkbox("Show the curve under a smaller and a larger noise", {
    help: "The noise's size is the assumption that is most often wrong.",
    pointers: ["/sensitivity"],
  });
  const curve = [...Object.values(choices), band, refits].map(({ node }) => node);
  return {
    noise,
    choices,
    nodes: [
      step(
        "Describe the noise",
        "The noise is all of Y that X does not explain. Too little makes the curve too steep, " +
          "and too much makes it too flat.",
        noise.node,
      ),
      step(
        "Choose the curve",
        "Check the direction. The rest can usually stay as it is.",
        h("div", { class: "grid" }, curve),
      ),
    ],
    read: () => ({
      noise: noise.read(),
      ...Object.fromEntries(
        Object.entries(choices).map(([name, { select }]) => [name, select.value]),
      ),
      ...(band.input.checked && { bands: { level: 0.9 } }),
      ...(refits.input.checked && { sensitivity: [0.8, 1.25] }),
    }),
  };
}

// The first page: two files, the noise, and the button that fits them.

import { ask, call, multipart } from "./api.js";
import { actions, button, fill, h, heading, notice } from "./dom.js";
import { form, step } from "./fields.js";
import { keepAxes } from "./jobs.js";
import { modelFields } from "./model.js";
import { COLUMNS, REPEAT, sampleFields } from "./sample.js";

const EXAMPLE =
  "The yearly income and food spending, in francs, of 235 Belgian households, each sorted on " +
  "its own so that the link is lost. The noise is about the spread of the linked data. From " +
  "Ernst Engel (1857), by way of Koenker and Bassett (1982) and statsmodels; public domain.";

// Kept while other pages show, so that coming back to change the noise loses no file.
let page;

export async function newJob() {
  return (page ??= await build());
}

async function build() {
  const model = await modelFields({ schema: "Spec", hasPairs: true });
  const samples = {
    x: sampleFields({ title: "X, which explains", name: "x", columns: COLUMNS }),
    y: sampleFields({
      title: "Y, which responds",
      name: "y",
      columns: { ...COLUMNS, repeat_column: REPEAT },
    }),
    pairs: sampleFields({
      title: "Units whose link is known",
      name: "pairs",
      optional: true,
      columns: {
        x_column: { label: "Column of X", required: true },
        y_column: { label: "Column of Y", required: true },
      },
    }),
  };
  const credit = h("div", { role: "status" });
  const fit = h("button", { class: "primary" }, "Fit the curve");

  async function submit() {
    const spec = model.read();
    const files = {};
    for (const [name, sample] of Object.entries(samples)) {
      Object.assign(spec, await sample.read());
      files[name] = sample.file();
    }
    const job = await ask("v1/jobs", { method: "POST", body: multipart(files, spec) });
    keepAxes(job.id, samples.x.columnName(), samples.y.columnName());
    location.hash = `#/jobs/${job.id}`;
  }

  async function loadExample() {
    const [names, ...rows] = (await (await call("static/engel.csv")).text())
      .trim()
      .split("\n")
      .map((line) => line.trim().split(","));
    const fileOf = (column, name) => {
      const values = rows.map((cells) => Number(cells[column])).sort((a, b) => a - b);
      return new File([[names[column], ...values].join("\n")], name);
    };
    fields.reset();
    for (const control of fields.querySelectorAll("select, [type=file]")) {
      control.dispatchEvent(new Event("change"));
    }
    model.noise.set({ family: "laplace", sd: 83 });
    model.choices.design.select.value = "shuffled";
    model.choices.design.select.dispatchEvent(new Event("change"));
    await Promise.all([
      samples.x.set(fileOf(0, "income.csv")),
      samples.y.set(fileOf(1, "food.csv")),
    ]);
    const loaded = notice([h("strong", {}, "Engel's households are ready to fit. "), EXAMPLE]);
    fill(
      credit,
      loaded,
      actions(button("Fit the example", () => fields.requestSubmit(), "primary")),
    );
    credit.querySelector("button").focus();
  }

  const fields = form(
    submit,
    step(
      "Choose two files",
      "Their rows need not match in order or in number. The samples are erased when the fit ends.",
      h("div", { class: "grid" }, samples.x.node, samples.y.node),
      h("details", {}, h("summary", {}, "Linked pairs (optional)"), samples.pairs.node),
    ),
    model.nodes,
    h("div", { class: "finish" }, actions(fit)),
  );
  fields.addEventListener("input", ({ target }) => target.type === "file" && fill(credit));

  const intro = h(
    "div",
    {},
    heading(
      "Fit a curve to two samples that cannot be linked",
      "You have X from one source and Y from another, and no way to match their records. If Y " +
        "rises or falls with X and you know the noise, the curve between them can still be found.",
    ),
    actions(button("Load an example", loadExample)),
  );
  const picture = h("img", { src: "static/idea.svg", alt: "", width: 360, height: 210 });
  return [h("div", { class: "hero" }, intro, picture), credit, fields];
}

// The first page: two files, what they share, and the button that fits them.

import { ask, multipart } from "./api.js";
import { COLUMNS, REPEAT } from "./columns.js";
import { actions, button, fill, h, heading, notice } from "./dom.js";
import { estimateFields } from "./estimates.js";
import { ENGEL, NHANES } from "./examples.js";
import { clearFaults, field, form, refuseForm, step } from "./fields.js";
import { keepFiles } from "./fused.js";
import { lateFaults } from "./jobs.js";
import { knowledgeFields } from "./knowledge.js";
import { linksFields } from "./links.js";
import { modelFields } from "./model.js";
import { sampleFields } from "./sample.js";
import { sharedFields } from "./shared.js";

const LINKED = { pairs: "Units whose link is known", reference: "The reference" };

// Kept while other pages show, so that coming back to change the noise loses no file.
let page;
let lastJob;

export async function newJob() {
  page ??= await build();
  const fault = lateFaults.get(lastJob);
  lateFaults.delete(lastJob);
  if (fault) refuseForm(page.at(-1), { errors: [fault] });
  return page;
}

/** A name with no letter may be a record taken for the header, which must not be stored. */
function variableOf(sample, otherwise) {
  const { name = "" } = sample.values() ?? {};
  const isName = /\p{L}/u.test(name) && !/^column \d+$/i.test(name);
  return { name: isName ? [...name.trim()].slice(0, 200).join("") : otherwise };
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
  };
  const nameOf = (side) => samples[side].values()?.name;
  const named = (side) => () => (nameOf("x") === nameOf("y") ? side : nameOf(side));
  const columns = {
    x_column: { ...COLUMNS.column, label: "Column of X", likelyName: named("x") },
    y_column: { ...COLUMNS.column, label: "Column of Y", likelyName: named("y") },
    weights_column: COLUMNS.weights_column,
  };
  for (const [name, title] of Object.entries(LINKED)) {
    const sample = (samples[name] = sampleFields({ title, name, optional: true, columns }));
    sample.node.addEventListener("columns", () => model.setEvidence(name, Boolean(sample.file())));
  }
  const known = knowledgeFields((any) => model.setEvidence("correlation", any), samples.reference);
  const estimates = estimateFields((any) => model.setEvidence("estimates", any), { fused: true });
  const shared = sharedFields(samples.x, samples.y, (names) => {
    model.setEvidence("shared", names.length > 0);
    for (const each of [estimates, known]) each.setShared(names.filter(Boolean));
  });
  const links = linksFields(samples.x, samples.y, (any) => model.setEvidence("links", any));
  samples.y.node.addEventListener("columns", () => model.setSpread(samples.y.values()?.sd));
  const credit = h("div", { role: "status" });
  const title = h("input", { type: "text", maxLength: 200 });
  const fit = h("button", { class: "primary" }, "Fit the curve");

  async function submit() {
    const { spec = {}, part } = await links.read();
    const files = { links: part };
    for (const [name, sample] of Object.entries(samples)) {
      Object.assign(spec, await sample.read());
      files[name] = sample.file();
    }
    Object.assign(spec, shared.read(), known.read(), model.read(), estimates.read());
    spec.title = title.value.trim() || undefined;
    spec.variables = { x: variableOf(samples.x, "x"), y: variableOf(samples.y, "y") };
    const job = await ask("v1/jobs", { method: "POST", body: multipart(files, spec) });
    lastJob = job.id;
    keepFiles(job.id, files, spec);
    location.hash = `#/jobs/${job.id}`;
  }

  async function loadExample({ title, about, choices, load }) {
    const [x, y] = await Promise.all([load("x"), load("y")]);
    shared.reset();
    fields.reset();
    clearFaults(fields);
    known.follow();
    for (const control of fields.querySelectorAll("select:enabled, [type=file]")) {
      control.dispatchEvent(new Event("change"));
    }
    model.reset(choices);
    await Promise.all([samples.x.set(...x), samples.y.set(...y)]);
    const loaded = notice([h("strong", {}, title), " ", about]);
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
    ),
    step(
      "Pick shared columns",
      "Variables that both files hold, such as region, age and sex, can tell the noise and the " +
        "direction.",
      shared.node,
    ),
    step(
      "Add links (optional)",
      "A record linker's candidate pairs, even if many are wrong. Its file is read in your " +
        "browser, and only its ids and scores are sent.",
      links.node,
      h("details", {}, h("summary", {}, "Linked pairs (optional)"), samples.pairs.node),
    ),
    known.node,
    model.nodes,
    estimates.node,
    field("Title (optional)", title, { help: "It heads the report.", pointers: ["/title"] }),
    h("div", { class: "finish" }, actions(fit)),
  );
  for (const { node } of [samples.x, samples.y]) {
    node.addEventListener("input", ({ target }) => {
      if (target.type !== "file" || !credit.hasChildNodes()) return;
      // What was said of the example's noise and design does not hold for the user's own file.
      fill(credit);
      shared.reset();
      model.reset();
    });
  }

  const intro = h(
    "div",
    {},
    heading(
      "Fit a curve to two samples that cannot be linked",
      "You have X from one source and Y from another, and no sure way to match their records. " +
        "Variables that both files hold, a linker's uncertain links, or what you know of the " +
        "noise can still give the curve between them.",
    ),
    actions(
      button("Load an example", () => loadExample(NHANES)),
      button("Try the paper's method", () => loadExample(ENGEL)),
    ),
  );
  const picture = h("img", { src: "static/idea.svg", alt: "", width: 360, height: 210 });
  return [h("div", { class: "hero" }, intro, picture), credit, fields];
}

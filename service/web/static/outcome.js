// How a job or a study stands, and its result.

import { ask, call } from "./api.js";
import { actions, announce, button, fill, h, notice, save, saveJson } from "./dom.js";
import { inOwnWords, lateFault } from "./wording.js";

const STATUSES = {
  waiting: "Waiting for samples",
  queued: "Queued",
  running: "Running",
  succeeded: "Finished",
  failed: "Failed",
  canceled: "Canceled",
  expired: "Expired",
};

const STAGES = {
  cells: "grouping the records by the shared variables",
  correlation: "learning how closely Y follows X",
  curve: "fitting the curve",
  estimates: "working out the estimates",
  imputations: "drawing a donor for each record",
};

export function badge(status) {
  return h("span", { class: `badge ${status}` }, STATUSES[status]);
}

/** A panel that shows each state it is given, and announces a change of status. */
export function statusPanel() {
  const line = h("p");
  const bar = h("progress", { "aria-label": "Fitting", hidden: true });
  const trouble = h("div");
  let last;

  function show(state) {
    const fault = state
      ? state.error && inOwnWords(lateFault(state.error))
      : "The service is not answering. Still trying…";
    if (trouble.textContent !== (fault ?? "")) fill(trouble, fault && notice(fault, "bad"));
    if (!state) return;
    bar.hidden = !["queued", "running"].includes(state.status);
    fill(line, badge(state.status), state.status === "running" && describe(state.progress ?? {}));
    if (state.status !== last) announce(STATUSES[(last = state.status)]);
  }

  return { node: h("div", { class: "status" }, line, bar, trouble), show };
}

function describe({ stage, iteration, total, objective, stratum, strata }) {
  return [
    stratum && `stratum ${stratum} of ${strata}`,
    STAGES[stage] ?? stage?.replaceAll("_", " "),
    total ? `${iteration} of ${total}` : iteration && `step ${iteration.toLocaleString("en")}`,
    objective != null && `contrast ${objective.toPrecision(4)}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/** The report and the downloads of the job or study at `path`. A job brings its `result`, and `more`. */
export async function resultPanel(path, options, result, more = null) {
  const report = await (await call(`${path}/report`, options)).blob();
  const csv = (name) =>
    button(`Download the ${name} (CSV)`, async () =>
      save(`${name}.csv`, await (await call(`${path}/${name}.csv`, options)).blob()),
    );
  result ??= await ask(`${path}/result`, options);
  // Nothing in the frame may run. Sharing the origin only lets this page measure its height.
  const frame = h("iframe", {
    title: "Report",
    sandbox: "allow-same-origin",
    srcdoc: await report.text(),
  });
  frame.addEventListener("load", () => {
    const content = frame.contentDocument.documentElement;
    const fit = () => (frame.height = Math.ceil(content.getBoundingClientRect().height));
    const observer = new ResizeObserver(() => requestAnimationFrame(fit));
    observer.observe(content);
    options.signal.addEventListener("abort", () => observer.disconnect());
  });
  return [
    actions(
      button("Download the report", () => save("report.html", report), "primary"),
      csv("curve"),
      result.estimates && csv("estimates"),
      button("Download the result (JSON)", () => saveJson("result.json", result)),
    ),
    more,
    frame,
  ];
}

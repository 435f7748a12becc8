// A study as one of its parties sees it.

import { ask, call, watch } from "./api.js";
import { actions, button, facts, fill, h, heading, notice, row, table, when } from "./dom.js";
import { resultPanel, statusPanel } from "./outcome.js";
import { termsOf, variableOf } from "./terms.js";
import { uploadPanel } from "./upload.js";

const ROLES = {
  x: "Provider of X",
  y: "Provider of Y",
  linker: "Linker",
  analyst: "Analyst",
  service: "Service",
};
const NO_STUDY =
  "This link opens no study. Check that all of it was copied. The study may also have been erased.";
const LINKER_DONE = "The fit has ended and the links are erased. A linker sees no result.";

export async function study({ signal, follow }, id, token) {
  const path = `v1/studies/${id}`;
  const options = { token, signal };
  const first = await ask(path, options).catch((error) => {
    throw [401, 404].includes(error.status) ? new Error(NO_STUDY) : error;
  });
  const { role, terms } = first;
  const held = variableOf(terms, role);
  const status = statusPanel();
  const arrivals = h("div", { "aria-live": "polite" });
  const outcome = h("div");
  const upload = role !== "analyst" && uploadPanel(path, token, first);

  function show(state) {
    status.show(state);
    if (!state) return;
    const latest = arrivalsOf(state);
    if (latest.textContent !== arrivals.textContent) fill(arrivals, latest);
    if (upload) upload.show(state);
  }

  async function erase() {
    if (!confirm("Erase this study, its samples and its result for all parties?")) return;
    await call(path, { method: "DELETE", token });
    location.hash = "#/studies";
  }

  follow(async () => {
    let last;
    for await (last of watch(path, first, options)) show(last);
    if (last.status !== "succeeded") return;
    if (role === "linker") return fill(outcome, notice(LINKER_DONE));
    const mayRead = role === "analyst" || terms.share_result;
    const withheld = "The samples are erased. Under the terms, only the analyst reads the result.";
    fill(outcome, mayRead ? await resultPanel(path, options) : notice(withheld));
  });
  return [
    h("p", { class: "kicker" }, `Study · ${held ? `Provider of ${held}` : ROLES[role]}`),
    heading(terms.title),
    h(
      "div",
      { class: "split" },
      h("section", { class: "card" }, h("h2", {}, "Terms"), termsOf(terms)),
      h("section", { class: "card" }, h("h2", {}, "State"), status.node, arrivals),
    ),
    upload?.node,
    outcome,
    role !== "linker" && auditPanel(path, options),
    role === "analyst" && actions(button("Erase the study", erase, "danger")),
  ];
}

function arrivalsOf({ status, terms, samples, expires_at }) {
  const absent = status === "expired" ? "None is kept" : "Not yet received";
  const deadline = { waiting: "Open until", expired: "Closed" }[status] ?? "Kept until";
  return facts([
    [terms.variables?.x.name ?? "Sample of X", samples.x ? "Received" : absent],
    [terms.variables?.y.name ?? "Sample of Y", samples.y ? "Received" : absent],
    ["Links", terms.linker && (samples.links ? "Received" : absent)],
    [deadline, when(expires_at)],
  ]);
}

function auditPanel(path, options) {
  const log = h("div");

  async function load() {
    const { events, omitted } = await ask(`${path}/audit`, options);
    const rows = events.map(({ at, role, action }) =>
      row(when(at), ROLES[role], action.replaceAll("_", " ")),
    );
    fill(
      log,
      table(["When", "Who", "What"], rows),
      omitted && notice(`Repeats left out: ${omitted}.`),
    );
  }

  const ontoggle = ({ target }) =>
    target.open && load().catch((error) => fill(log, notice(error.message, "bad")));
  return h("details", { ontoggle }, h("summary", {}, "Who did what, and when"), log);
}

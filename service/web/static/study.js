// A study as one of its parties sees it.

import { ask, watch } from "./api.js";
import { actions, facts, fill, h, heading, notice, row, table, when } from "./dom.js";
import { NOTHING_KEPT, eraseButton, erasedNotice, unlessErased, untilErased } from "./erasure.js";
import { forget, kept } from "./invitations.js";
import { resultPanel, statusPanel } from "./outcome.js";
import { termsCard, variableOf } from "./terms.js";
import { uploadPanel } from "./upload.js";

const ROLES = {
  x: "Provider of X",
  y: "Provider of Y",
  linker: "Linker",
  analyst: "Analyst",
  service: "Service",
};
const NO_STUDY =
  "This link opens no study. Either the study is erased, or not all of the link was copied. " +
  NOTHING_KEPT;
const WITHHELD = "The samples are erased. Under the terms, only the analyst reads the result.";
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
  const upload = role !== "analyst" && uploadPanel(path, token, first, refresh);
  let ended = false;

  function show(state) {
    // A slow answer must not take the page back.
    if (ended) return;
    status.show(state);
    if (!state) return;
    ended = ["succeeded", "failed", "expired"].includes(state.status);
    const latest = arrivalsOf(state);
    if (latest.textContent !== arrivals.textContent) fill(arrivals, latest);
    if (upload) upload.show(state);
  }

  // If this fails, the watch will tell why.
  function refresh() {
    return ask(path, options).then(show, () => {});
  }

  function erased() {
    if (!page.contains(outcome)) return;
    if (kept()?.id === id) forget();
    const another = role === "analyst" && h("a", { href: "#/studies" }, "Open another study");
    fill(page, erasedNotice(terms.title), upload?.receipt, another).querySelector("h1").focus();
  }

  async function outcomeOf({ status }) {
    if (status !== "succeeded") return;
    if (role === "linker") return notice(LINKER_DONE);
    return role === "analyst" || terms.share_result ? resultPanel(path, options) : notice(WITHHELD);
  }

  async function untilGone() {
    let last;
    for await (last of watch(path, first, options)) show(last);
    fill(outcome, await outcomeOf(last));
    await untilErased(path, options);
  }

  const state = h("section", { class: "card" }, h("h2", {}, "State"), status.node, arrivals);
  const own = h("div", {}, state, upload?.receipt, upload?.node);
  const page = h(
    "div",
    {},
    h("p", { class: "kicker" }, `Study · ${held ? `Provider of ${held}` : ROLES[role]}`),
    heading(terms.title),
    outcome,
    h("div", { class: "split" }, own, termsCard(terms)),
    role !== "linker" && auditPanel(path, options),
    role === "analyst" && actions(eraseButton(path, token, erased)),
  );
  follow(() => untilGone().catch(unlessErased).then(erased));
  return page;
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

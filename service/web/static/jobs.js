// One job, and the list of them.

import { ask, call, watch } from "./api.js";
import { METHODS } from "./choices.js";
import { actions, button, counted, fill, h, heading, notice, row, table, when } from "./dom.js";
import { fusedPanel } from "./fused.js";
import { describeNoise } from "./noise.js";
import { badge, resultPanel, statusPanel } from "./outcome.js";
import { lateFault } from "./wording.js";

const PAGE_SIZE = 20;

/** For each job that this tab saw fail, the fault that a field of the form can mend. */
export const lateFaults = new Map();

// An id begins with the time, so only its end tells apart jobs of one minute.
const numberOf = ({ id }) => `Job ${id.slice(-6)}`;
const subjectOf = ({ variables: v }) => v && `${v.y.name} by ${v.x.name}`;
const nameOf = (job) => job.title ?? subjectOf(job) ?? numberOf(job);

function noiseOf({ noise }) {
  if (!noise) return "Noise learnt";
  return noise.explained ? `Guessed share ${noise.explained}` : `Noise: ${describeNoise(noise)}`;
}

/** What tells a job from others of its name. */
function aboutOf(job) {
  const { method, imputations } = job;
  const parts = [
    subjectOf(job),
    METHODS[method]?.label ?? method,
    method && noiseOf(job),
    imputations && counted(imputations, "imputation"),
    numberOf(job),
  ];
  return parts.filter((part) => part && part !== nameOf(job)).join(" · ");
}

export async function job({ signal, follow }, id) {
  const path = `v1/jobs/${id}`;
  const first = await ask(path, { signal });
  const status = statusPanel();
  const cancel = actions(
    button("Cancel the job", () => call(`${path}/cancel`, { method: "POST" })),
  );
  const outcome = h("div", {}, cancel);

  async function erase() {
    if (!confirm("Erase this job and its result? This cannot be undone.")) return;
    await call(path, { method: "DELETE" });
    location.hash = "#/jobs";
  }

  follow(async () => {
    let last;
    for await (last of watch(path, first, { signal })) status.show(last);
    if (cancel.contains(document.activeElement)) document.querySelector("h1").focus();
    fill(outcome);
    const fault = last.error && lateFault(last.error);
    if (fault?.pointer) lateFaults.set(id, fault);
    const fused = last.result && fusedPanel(path, { signal }, last);
    fill(
      outcome,
      last.result && (await resultPanel(path, { signal }, last.result, fused)),
      h(
        "p",
        { class: "help" },
        "The samples are erased. The job is kept until ",
        when(last.expires_at),
        ".",
      ),
      actions(h("a", { href: "#/" }, "Back to the form"), button("Erase the job", erase, "danger")),
    );
  });
  return [heading(nameOf(first), ["Submitted ", when(first.created_at)]), status.node, outcome];
}

export async function recentJobs({ signal }) {
  const list = table(["Job", "Submitted", "Status"], []);
  const rows = list.tBodies[0];
  let cursor;

  async function load() {
    const query = new URLSearchParams({ limit: PAGE_SIZE, ...(cursor && { cursor }) });
    const page = await ask(`v1/jobs?${query}`, { signal });
    const links = page.jobs.map((job) => {
      const link = h("a", { href: `#/jobs/${job.id}` }, nameOf(job));
      const about = h("div", { class: "help" }, aboutOf(job));
      const name = h("div", { class: "named" }, link, about);
      rows.append(row(name, when(job.created_at), badge(job.status)));
      return link;
    });
    cursor = page.next_cursor;
    older.hidden = !cursor;
    links[0]?.focus();
  }

  const older = button("Show older jobs", load);
  await load();
  const none = notice(["There are no jobs yet. ", h("a", { href: "#/" }, "Fit a curve"), "."]);
  return [
    heading("Recent jobs", "Newest first. A study is not listed: it opens only from its links."),
    rows.children.length ? [list, actions(older)] : none,
  ];
}

// One job, and the list of them.

import { ask, call, watch } from "./api.js";
import { actions, button, fill, h, heading, notice, row, table, when } from "./dom.js";
import { fusedPanel } from "./fused.js";
import { badge, resultPanel, statusPanel } from "./outcome.js";

const PAGE_SIZE = 20;

const nameOf = ({ id, title }) => title ?? `Job ${id.slice(0, 8)}`;

function modelOf({ method, noise }) {
  if (!noise) return method ? `${method}, noise learnt` : "";
  const size = ["sd", "scale"].filter((key) => noise[key]).map((key) => `${key} ${noise[key]}`);
  return [method, `noise ${noise.family}`, ...size].join(", ");
}

/** A result does not hold its columns' names, so this tab keeps them for the report's axes. */
export function keepAxes(id, xName, yName) {
  // A name with no letter may be a record taken for the header, which must not enter an address.
  const isName = (name) => /\p{L}/u.test(name) && !/^column \d+$/i.test(name);
  const label = (name, otherwise) => (isName(name) ? name.slice(0, 200) : otherwise);
  const query = new URLSearchParams({ x_label: label(xName, "x"), y_label: label(yName, "y") });
  sessionStorage.setItem(`axes-${id}`, `?${query}`);
}

export async function job({ signal, follow }, id) {
  const path = `v1/jobs/${id}`;
  const first = await ask(path, { signal });
  const axes = sessionStorage.getItem(`axes-${id}`) ?? "";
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
    const fused = last.result && fusedPanel(path, { signal }, last);
    fill(
      outcome,
      last.result && (await resultPanel(path, { signal }, last.result, axes, fused)),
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
      const about = h("div", { class: "help" }, modelOf(job));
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

// Shows the page that the fragment names. A browser never sends a fragment, so tokens are safe there.

import { actions, button, fill, heading, notice } from "./dom.js";
import { job, recentJobs } from "./jobs.js";
import { newJob } from "./new-job.js";
import { newStudy } from "./new-study.js";
import { study } from "./study.js";

const PAGES = [
  [/^(?:#\/?)?$/, newJob],
  [/^#\/jobs$/, recentJobs],
  [/^#\/jobs\/(\w+)$/, job],
  [/^#\/studies$/, newStudy],
  [/^#\/studies\/(\w+)\/([\w-]+)$/, study],
];

const main = document.querySelector("main");
const focusHeading = () => main.querySelector("h1")?.focus({ preventScroll: true });
let visit;

function build(context) {
  for (const [pattern, page] of PAGES) {
    const found = pattern.exec(location.hash);
    if (found) return page(context, ...found.slice(1));
  }
  throw new Error(
    "There is no such page. If you followed a link, check that all of it was copied.",
  );
}

async function show() {
  const isFirst = !visit;
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const failure = (error) => [notice(error.message, "bad"), actions(button("Try again", show))];
  // What a page goes on doing once it shows, until the user leaves it.
  const follow = (work) =>
    work().catch((error) => signal.aborted || main.append(...failure(error)));
  let content;
  try {
    content = await build({ signal, follow });
  } catch (error) {
    content = [heading("This page cannot be shown"), failure(error)];
  }
  if (signal.aborted) return;
  fill(main, content);
  document.title = `${main.querySelector("h1").textContent} – Unlinked regression`;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === (location.hash || "#/") ? "page" : null;
  }
  if (isFirst) return;
  scrollTo(0, 0);
  focusHeading();
  main.querySelector("[aria-invalid]")?.focus();
}

document.getElementById("skip").addEventListener("click", focusHeading);
addEventListener("hashchange", show);
show();

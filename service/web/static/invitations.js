// The links of a study that was just opened. The service cannot give them again, so the tab keeps them.

import { actions, announce, button, h, heading, notice, save } from "./dom.js";
import { field } from "./fields.js";
import { termsCard, variableOf } from "./terms.js";

const KEY = "unlinked-opened-study";

export const kept = () => JSON.parse(sessionStorage.getItem(KEY));
export const keep = (opened) => sessionStorage.setItem(KEY, JSON.stringify(opened));
export const forget = () => sessionStorage.removeItem(KEY);

addEventListener("beforeunload", (event) => {
  if (kept()?.unsaved.length) event.preventDefault();
});

/** `opened.unsaved` lists the roles whose links are not yet copied or downloaded. */
export function invitations(opened, ...buttons) {
  const { id, terms, tokens } = opened;
  const holder = (side) =>
    `For the agency that holds ${variableOf(terms, side) ?? side.toUpperCase()}.`;
  const parties = [
    ["x", "provider of X", holder("x")],
    ["y", "provider of Y", holder("y")],
    ["linker", "linker", "For the unit that links the records."],
    ["analyst", "analyst", "Keep it. It shows the state, and then the result."],
  ];
  const links = parties
    .filter(([role]) => tokens[role])
    .map(([role, party, help]) => {
      const link = new URL(`#/studies/${id}/${tokens[role]}`, location.href).href;
      return { role, label: `Link for the ${party}`, help, link };
    });

  function saved(...roles) {
    opened.unsaved = opened.unsaved.filter((role) => !roles.includes(role));
    keep(opened);
  }

  function download() {
    const entries = links.map(({ label, link }) => `${label}:\n${link}\n`);
    save("study-links.txt", new Blob([[`${terms.title}\n`, ...entries].join("\n")]));
    saved(...opened.unsaved);
  }

  const follow = { href: links.at(-1).link, target: "_blank", rel: "noopener" };
  return [
    heading("The study is open", terms.title),
    notice(
      "Save these links: only this tab has them. Check the terms, and then send each party its " +
        "own link privately. Whoever has a link can act in its role.",
      "warning",
    ),
    h(
      "div",
      { class: "split" },
      h(
        "section",
        { class: "card" },
        h("h2", {}, "Links"),
        links.map((each) => invitation(each, () => saved(each.role))),
        actions(
          button("Download all the links", download, "primary"),
          h("a", follow, "Follow the study in a new tab"),
        ),
      ),
      termsCard(terms),
    ),
    h("p", {}, "The terms cannot change. If they are wrong, erase the study and open another."),
    actions(buttons),
  ];
}

function invitation({ label, help, link }, oncopy) {
  const input = h("input", { readonly: true, value: link, oncopy, onfocus: () => input.select() });
  const copy = button("Copy", async () => {
    // Browsers keep the clipboard from pages that are served without TLS.
    if (!navigator.clipboard) throw new Error("Select the link, and copy it with the keyboard.");
    await navigator.clipboard.writeText(link);
    oncopy();
    copy.textContent = "Copied";
    announce(`${label} copied`);
  });
  const node = h("div", { class: "invitation" }, field(label, input, { help }), copy);
  copy.setAttribute("aria-describedby", `${input.id}-help`);
  return node;
}

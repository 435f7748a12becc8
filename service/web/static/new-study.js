// Opening a study, and the links that come of it.

import { ask } from "./api.js";
import { actions, announce, button, fill, h, heading, notice } from "./dom.js";
import { estimateFields } from "./estimates.js";
import { checkbox, field, form, numberInput, step } from "./fields.js";
import { knowledgeFields } from "./knowledge.js";
import { modelFields } from "./model.js";
import { privacyFields } from "./privacy.js";
import { variableOf } from "./terms.js";
import { variableFields } from "./variables.js";

const DAY = 86_400;

// The links cannot be had again, so they outlast a visit to another page.
let opened;

export async function newStudy() {
  const model = await modelFields({ schema: "StudyTerms-Input", hasPairs: false });
  const title = h("input", { required: true, maxlength: 200 });
  const purpose = h("textarea", { rows: 3, maxlength: 10_000 });
  const estimates = estimateFields((any) => model.setEvidence("estimates", any));
  const known = knowledgeFields((any) => model.setEvidence("correlation", any));
  const variables = variableFields((names) => {
    model.setEvidence("shared", names.length > 0);
    for (const each of [estimates, known]) each.setShared(names);
  });
  const linker = checkbox("A linker will send links between the records", {
    help: "The noise and the direction can then be learnt. Each provider must send record ids.",
    pointers: ["/linker"],
  });
  const guard = checkbox("The linker must give the providers' partner secret", {
    help: "An analyst who kept the linker's link then cannot choose the links.",
    pointers: ["/linker_secret"],
  });
  guard.node.hidden = true;
  linker.input.addEventListener("change", () => {
    guard.node.hidden = !linker.input.checked;
    model.setEvidence("links", linker.input.checked);
  });
  const minCount = numberInput(10);
  const control = field("Fewest records in a class", minCount, {
    help: "Values are put in classes before the fit. 1 turns disclosure control off.",
    pointers: ["/disclosure"],
  });
  // A fit of two summaries is private already, and no rule applies to it.
  const privacy = privacyFields((both) => (control.hidden = minCount.disabled = both));
  const days = h("input", { type: "number", min: 1, max: 366 });
  const share = checkbox("Let the providers read the result", { pointers: ["/share_result"] });
  const page = h("div");

  function show(content) {
    fill(page, content).querySelector("h1").focus();
  }

  function startAgain() {
    if (!confirm("Have you saved all the links? They will not be shown again.")) return;
    opened = undefined;
    show(blank);
  }

  async function submit() {
    const json = {
      title: title.value,
      purpose: purpose.value || undefined,
      ...variables.read(),
      ...(linker.input.checked && { linker: true, linker_secret: guard.input.checked }),
      ...privacy.read(),
      spec: { ...known.read(), ...model.read(), ...estimates.read() },
      ...(!minCount.disabled && { disclosure: { min_count: Number(minCount.value) } }),
      share_result: share.input.checked,
      expires_in: days.value ? days.value * DAY : undefined,
    };
    opened = await ask("v1/studies", { method: "POST", json });
    show(invitations(opened, startAgain));
  }

  const blank = [
    heading(
      "Open a study",
      "Two agencies each upload one sample, or a private summary of it, and neither sees the " +
        "other's records. You get the curve, and no record at all.",
    ),
    form(
      submit,
      step(
        "Say what it is for",
        "Both providers read this before they upload. The terms cannot change later.",
        field("Title", title, { pointers: ["/title"] }),
        field("Purpose (optional)", purpose, {
          help: "Say what the curve is for, and which population and period it covers.",
          pointers: ["/purpose"],
        }),
      ),
      variables.node,
      privacy.node,
      step(
        "Add a linker (optional)",
        "A linkage unit sends candidate pairs by id. It sees no value and no result, and the " +
          "providers never see its links.",
        linker.node,
        guard.node,
      ),
      known.node,
      model.nodes,
      estimates.node,
      step(
        "Set the safeguards",
        "They protect the records from the other parties. Only a summary also protects them " +
          "from whoever runs this service.",
        h(
          "div",
          { class: "grid" },
          control,
          field("Days to wait for the samples (optional)", days, {
            help: "Usually 14, if left empty.",
            pointers: ["/expires_in"],
          }),
        ),
        share.node,
      ),
      h("div", { class: "finish" }, actions(h("button", { class: "primary" }, "Open the study"))),
    ),
  ];
  return fill(page, opened ? invitations(opened, startAgain) : blank);
}

function invitations({ id, terms, tokens }, startAgain) {
  const linkOf = (role) => new URL(`#/studies/${id}/${tokens[role]}`, location.href).href;
  const follow = { href: linkOf("analyst"), target: "_blank", rel: "noopener" };
  return [
    heading("The study is open", terms.title),
    notice(
      "Save these links now: the service cannot show them again. Whoever has a link can act " +
        "in its role, so send each one privately.",
      "warning",
    ),
    Object.entries({ x: "X", y: "Y" }).map(([side, letter]) =>
      invitation(
        `Link for the provider of ${letter}`,
        `For the agency that holds ${variableOf(terms, side) ?? letter}.`,
        linkOf(side),
      ),
    ),
    tokens.linker &&
      invitation("Link for the linker", "For the unit that links the records.", linkOf("linker")),
    invitation(
      "Link for the analyst",
      "Keep it. It shows the state, and then the result.",
      linkOf("analyst"),
    ),
    actions(
      h("a", follow, "Follow the study in a new tab"),
      button("Open another study", startAgain),
    ),
  ];
}

function invitation(label, help, link) {
  const input = h("input", { readonly: true, value: link, onfocus: () => input.select() });
  const copy = button("Copy", async () => {
    // Browsers keep the clipboard from pages that are served without TLS.
    if (!navigator.clipboard) throw new Error("Select the link, and copy it with the keyboard.");
    await navigator.clipboard.writeText(link);
    copy.textContent = "Copied";
    announce(`${label} copied`);
  });
  const node = h("div", { class: "invitation" }, field(label, input, { help }), copy);
  copy.setAttribute("aria-describedby", `${input.id}-help`);
  return node;
}

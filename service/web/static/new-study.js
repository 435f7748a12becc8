// Opening a study.

import { ask } from "./api.js";
import { actions, button, fill, h, heading } from "./dom.js";
import { eraseButton, erasedNotice, isErased, untilErased } from "./erasure.js";
import { estimateFields } from "./estimates.js";
import { checkbox, field, form, numberInput, step } from "./fields.js";
import { forget, invitations, keep, kept } from "./invitations.js";
import { knowledgeFields } from "./knowledge.js";
import { modelFields } from "./model.js";
import { privacyFields } from "./privacy.js";
import { variableFields } from "./variables.js";

const DAY = 86_400;

export async function newStudy({ signal, follow }) {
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
    forget();
    show(blank);
  }

  const erasedPage = ({ terms }) => [
    erasedNotice(terms.title),
    actions(button("Open another study", () => show(blank))),
  ];

  function linksOf(opened) {
    const [path, token] = [`v1/studies/${opened.id}`, opened.tokens.analyst];
    function erased() {
      if (kept()?.id !== opened.id) return;
      forget();
      show(erasedPage(opened));
    }
    follow(() => untilErased(path, { token, signal }).then(erased));
    const again = button("Open another study", startAgain);
    return invitations(opened, again, eraseButton(path, token, erased));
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
    const { id, terms, tokens } = await ask("v1/studies", { method: "POST", json });
    keep({ id, terms, tokens, unsaved: Object.keys(tokens) });
    show(linksOf(kept()));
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
  const last = kept();
  if (last && (await isErased(`v1/studies/${last.id}`, { token: last.tokens.analyst, signal }))) {
    forget();
    return fill(page, erasedPage(last));
  }
  return fill(page, last ? linksOf(last) : blank);
}

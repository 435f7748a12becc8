// A provider's part of a study: the upload form, and then the receipt.

import { ask, call, multipart } from "./api.js";
import { actions, button, facts, fill, h, notice, saveJson } from "./dom.js";
import { field, form } from "./fields.js";
import { COLUMNS, REPEAT, sampleFields } from "./sample.js";
import { variableOf } from "./terms.js";

const AGREED_STRATA = {
  ...COLUMNS.strata_column,
  help: "Each record needs one of the labels that the terms list.",
  required: true,
};

export function uploadPanel(path, token, { role, terms }) {
  const address = `${path}/samples/${role}`;
  const repeats = role === "y" && terms.spec.noise?.family === "from_repeats";
  const variable = variableOf(terms, role);
  const sample = sampleFields({
    title: variable ? `Your sample: ${variable}` : `Your sample of ${role.toUpperCase()}`,
    columns: {
      ...COLUMNS,
      ...(terms.labels?.strata && { strata_column: AGREED_STRATA }),
      ...(repeats && { repeat_column: { ...REPEAT, required: true } }),
    },
    shared: terms.shared ?? [],
    path: `${path}/columns`,
    token,
  });
  const secret = h("input", { type: "password", autocomplete: "off" });
  const receipt = h("div");

  async function submit() {
    // Spaces alone are sent, to be refused, so that a slip cannot leave the sample unguarded.
    const phrase = secret.value.trim() || secret.value;
    const options = { ...(await sample.read()), partner_secret: phrase || undefined };
    const body = multipart({ file: sample.file() }, options);
    fill(receipt, receiptOf(await ask(address, { method: "PUT", body, token })));
    setSent(true);
    receipt.querySelector("h2").focus();
  }

  async function withdraw() {
    await call(address, { method: "DELETE", token });
    fill(receipt);
    setSent(false);
    title.focus();
  }

  function setSent(isSent) {
    known = isSent;
    sent.hidden = !isSent;
    fields.hidden = isSent;
  }

  function replace() {
    fields.hidden = false;
    fields.querySelector("input").focus();
  }

  const title = h("h2", { tabindex: -1 }, "Your upload");
  const fields = form(
    submit,
    h(
      "p",
      {},
      "By uploading you accept the terms. As soon as you choose a file, all of it is sent to this " +
        "service to list its columns. Only the columns that you then upload are kept, encrypted, " +
        "until the fit ends. No other party can read them, but whoever runs the service could.",
    ),
    sample.node,
    field("Partner secret (optional)", secret, {
      help:
        "A phrase that you agree with the other provider and keep from the analyst, so that " +
        "an analyst who kept a link cannot upload in place of either of you.",
      pointers: ["/partner_secret"],
    }),
    actions(h("button", { class: "primary" }, "Upload the sample")),
  );
  const sent = h(
    "div",
    {},
    h("p", {}, "Your sample is in. You can replace or withdraw it until the other one comes."),
    actions(
      button("Replace the sample", replace),
      button("Withdraw the sample", withdraw, "danger"),
    ),
  );
  const open = h("section", { class: "card" }, title, sent, fields);
  let known;

  return {
    node: [receipt, open],
    show({ status, samples }) {
      open.hidden = status !== "waiting";
      // Only a change counts, so that a form opened to replace the sample stays open.
      if (samples[role] !== known) setSent(samples[role]);
    },
  };
}

function receiptOf(receipt) {
  return h(
    "section",
    { class: "card receipt" },
    h("h2", { tabindex: -1 }, "Receipt"),
    h("p", {}, "Only you get this receipt, and the service keeps no copy."),
    receipt.warnings.map(({ message }) => notice(message, "warning")),
    facts([
      ["Values received", receipt.count.toLocaleString("en")],
      ["SHA-256 of the file", h("code", {}, receipt.sha256)],
      ["SHA-256 of the values", h("code", {}, receipt.values_sha256)],
    ]),
    actions(button("Download the receipt", () => saveJson("receipt.json", receipt))),
  );
}

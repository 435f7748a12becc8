// A provider's or a linker's part of a study: the upload form, and then the receipt.

import { ask, call, multipart } from "./api.js";
import { COLUMNS, REPEAT } from "./columns.js";
import { actions, button, facts, fill, h, notice, saveJson } from "./dom.js";
import { field, form } from "./fields.js";
import { linkFileFields, shellWord } from "./link-file.js";
import { sampleFields } from "./sample.js";
import { summaryFields } from "./summary.js";
import { budgetOf, variableOf } from "./terms.js";

const AGREED_STRATA = {
  ...COLUMNS.strata_column,
  help: "Each record needs one of the labels that the terms list.",
  required: true,
};
const IDS = {
  label: "Column of ids",
  help: "Each record's id, as the linker knows it.",
  required: true,
};
const SECRET_HELP =
  "A phrase that you agree with the other provider and keep from the analyst, so that " +
  "an analyst who kept a link cannot upload in place of either of you.";
const TRUSTED = "No other party can read them, but whoever runs the service could.";

/** What a provider sends. `request` gives the upload's body, with the `secret` fields in it. */
function samplePart(path, token, role, terms) {
  const repeats = role === "y" && terms.spec.noise?.family === "from_repeats";
  const variable = variableOf(terms, role);
  const { strata_column, ...unstratified } = COLUMNS;
  const sample = sampleFields({
    title: variable ? `Your sample: ${variable}` : `Your sample of ${role.toUpperCase()}`,
    columns: {
      ...(terms.privacy ? unstratified : COLUMNS),
      ...(terms.linker && { id_column: IDS }),
      ...(terms.labels?.strata && { strata_column: AGREED_STRATA }),
      ...(repeats && { repeat_column: { ...REPEAT, required: true } }),
    },
    shared: terms.shared ?? [],
    path: `${path}/columns`,
    token,
  });
  return {
    noun: "sample",
    slot: role,
    address: `${path}/samples/${role}`,
    node: sample.node,
    about:
      "As soon as you choose a file, all of it is sent to this service to list its columns. " +
      `Only the columns that you then upload are kept, encrypted, until the fit ends. ${TRUSTED}`,
    secretHelp: SECRET_HELP,
    request: async (secret) => ({
      body: multipart({ file: sample.file() }, { ...(await sample.read()), ...secret }),
    }),
  };
}

function summaryPart(path, role, terms) {
  const summary = summaryFields(role, terms);
  return {
    noun: "summary",
    slot: role,
    address: `${path}/samples/${role}`,
    node: summary.node,
    about:
      "Your records stay with you: this study takes only a summary of them. The file that you " +
      "choose is checked in this browser, and is sent only when you upload it.",
    secretHelp: SECRET_HELP,
    request: async (secret) => ({ json: { summary: await summary.read(), ...secret } }),
  };
}

function linksPart(path, terms) {
  const service = shellWord(new URL(".", location.href).href);
  const command = ({ name }) =>
    `# Save the part of your link after its last slash as linker.token.\n` +
    `unlinked study link ${path.split("/").at(-1)} ${shellWord(name)} ` +
    `--token-file linker.token --url ${service}`;
  const file = linkFileFields({ command });
  return {
    noun: "links",
    slot: "links",
    address: `${path}/links`,
    node: h("fieldset", {}, h("legend", {}, "Your links"), file.node),
    about:
      "Your file is read in this browser. Only its ids and scores are sent, and they are kept, " +
      `encrypted, until the fit ends. ${TRUSTED} A pair with an id that no provider sent is ` +
      "left out.",
    secretHelp: terms.linker_secret && "The phrase that the providers agreed, if they have one.",
    request: async (secret) => ({
      json: { ...(await file.read()), relation: file.relation(), ...secret },
    }),
  };
}

function partOf(path, token, { role, terms }) {
  if (role === "linker") return linksPart(path, terms);
  if (terms.privacy?.[role]) return summaryPart(path, role, terms);
  return samplePart(path, token, role, terms);
}

/** `refresh` brings the study's state up to date, so that it agrees with the receipt. */
export function uploadPanel(path, token, study, refresh) {
  const part = partOf(path, token, study);
  const { address, noun, slot } = part;
  const secret = h("input", { type: "password", autocomplete: "off" });
  const receipt = h("div");

  async function submit() {
    // Spaces alone are sent, to be refused, so that a slip cannot leave the sample unguarded.
    const phrase = secret.value.trim() || secret.value;
    const request = await part.request({ partner_secret: phrase || undefined });
    const received = await ask(address, { method: "PUT", token, ...request });
    await refresh();
    fill(receipt, receiptOf(received));
    setSent(true);
    receipt.querySelector("h2").focus();
  }

  async function withdraw() {
    if (!confirm(`Withdraw the ${noun}? The study will wait until you upload again.`)) return;
    await call(address, { method: "DELETE", token });
    await refresh();
    fill(receipt);
    setSent(false);
    title.focus();
  }

  function setSent(isSent) {
    known = isSent;
    sent.hidden = receipt.hidden = !isSent;
    fields.hidden = isSent;
  }

  function replace() {
    fields.hidden = false;
    fields.querySelector("input").focus();
  }

  const title = h("h2", { tabindex: -1 }, "Your upload");
  const fields = form(
    submit,
    h("p", {}, `Read the terms on this page first: by uploading you accept them. ${part.about}`),
    part.node,
    part.secretHelp &&
      field("Partner secret (optional)", secret, {
        help: part.secretHelp,
        pointers: ["/partner_secret"],
      }),
    actions(h("button", { class: "primary" }, `Upload the ${noun}`)),
  );
  const sent = h(
    "div",
    {},
    h("p", {}, "Your upload is in. You can replace or withdraw it until the last one comes."),
    actions(
      button(`Replace the ${noun}`, replace),
      button(`Withdraw the ${noun}`, withdraw, "danger"),
    ),
  );
  const open = h("section", { class: "card" }, title, sent, fields);
  let known;

  return {
    node: open,
    receipt,
    show({ status, samples }) {
      open.hidden = status !== "waiting";
      // Only a change counts, so that a form opened to replace the sample stays open.
      if (!open.hidden && samples[slot] !== known) setSent(samples[slot]);
    },
  };
}

function receiptOf(receipt) {
  const links = receipt.role === "linker";
  const summary = receipt.epsilon != null;
  const count = summary ? "Records, with noise" : `${links ? "Pairs" : "Values"} received`;
  return h(
    "section",
    { class: "card receipt" },
    h("h2", { tabindex: -1 }, "Receipt"),
    h("p", {}, "Only you get this receipt, and the service keeps no copy."),
    receipt.warnings?.map(({ message }) => notice(message, "warning")),
    facts([
      [count, receipt.count.toLocaleString("en")],
      ["Privacy budget spent", summary && budgetOf(receipt)],
      [`SHA-256 of ${links || summary ? "what was sent" : "the file"}`, h("code", {}, receipt.sha256)],
      [
        `SHA-256 of the ${summary ? "counts" : "values"}`,
        !links && h("code", {}, receipt.values_sha256),
      ],
    ]),
    actions(button("Download the receipt", () => saveJson("receipt.json", receipt))),
  );
}

// Labelled fields, and errors beside them. A field lists the JSON pointers that it answers for.

import { announce, fill, h, notice } from "./dom.js";
import { inOwnWords, isOutOfRange } from "./wording.js";

const NUMBER = String.raw`[+\-]?(\d+\.?\d*|\.\d+)([eE][+\-]?\d+)?`;
// A comma with no space after it may be a decimal comma, so it separates nothing.
const GAP = String.raw`(?:[,;]?\s+|;)`;

let count = 0;

export function field(label, control, { help, pointers = [] } = {}) {
  const id = (control.id = `field-${++count}`);
  control.setAttribute("aria-describedby", `${id}-help ${id}-error`);
  if (control.type === "file") control.addEventListener("change", forgetPath);
  return h(
    "div",
    { class: "field", "data-pointers": JSON.stringify(pointers) },
    h("label", { for: id }, label),
    control,
    h("p", { class: "error", id: `${id}-error` }),
    h("p", { class: "help", id: `${id}-help` }, help),
  );
}

/** Put a file into an input, as if it had been chosen. */
export function putFile(input, file) {
  const chosen = new DataTransfer();
  chosen.items.add(file);
  input.files = chosen.files;
}

// A browser sends no event when the same path is chosen again, though the file may have changed.
function forgetPath({ target }) {
  const [file] = target.files;
  if (file) putFile(target, new File([file], file.name, file));
}

/** The JSON pointer of a path whose parts may be a user's text. */
export function pointerTo(...parts) {
  return parts.map((part) => `/${part.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
}

export function numberInput(value) {
  const fault = "Enter a number such as 1250.5, with no commas.";
  const pattern = `\\s*${NUMBER}\\s*`;
  return h("input", { inputmode: "decimal", required: true, pattern, value, "data-fault": fault });
}

export function numbersInput() {
  const input = h("textarea", { rows: 2, required: true, spellcheck: "false" });
  const number = new RegExp(`^${NUMBER}$`);
  const items = () => input.value.trim().split(new RegExp(GAP));
  input.addEventListener("input", () => {
    const valid = items().every((item) => number.test(item));
    input.setCustomValidity(valid ? "" : "Enter numbers such as 0.25 0.75, with spaces between.");
  });
  return { input, read: () => items().map(Number) };
}

export function options(pairs) {
  return pairs.map(([value, label]) => h("option", { value }, label));
}

/** A list to choose from, given as {value: {label, help}}. It shows the help of what is chosen. */
export function choice(label, table, pointers) {
  const labels = Object.entries(table).map(([value, entry]) => [value, entry.label]);
  const select = h("select", {}, options(labels));
  const node = field(label, select, { pointers });
  const explain = () => fill(node.querySelector(".help"), table[select.value].help);
  select.addEventListener("change", explain);
  explain();
  return { node, select };
}

export function checkbox(label, settings) {
  const input = h("input", { type: "checkbox" });
  const node = field(label, input, settings);
  node.classList.add("tick");
  return { node, input };
}

export function ticks(label, boxes, pointers) {
  const nodes = boxes.map(({ node }) => node);
  const group = h("div", { class: "ticks", role: "group", "aria-label": label }, nodes);
  group.tabIndex = -1;
  return { group, node: field(label, group, { pointers }) };
}

/** A box for each variable that is listed. One that stays in the list keeps its tick. */
export function variableTicks(label, labelOf, pointers) {
  const { group, node } = ticks(label, [], pointers);
  let boxes = new Map();
  return {
    node,
    size: () => boxes.size,
    list(names) {
      boxes = new Map(names.map((name) => [name, boxes.get(name) ?? checkbox(labelOf(name))]));
      fill(
        group,
        [...boxes.values()].map((box) => box.node),
      );
    },
    ticked: () => [...boxes.keys()].filter((name) => boxes.get(name).input.checked),
  };
}

export function step(title, lead, ...content) {
  const about = h("div", {}, h("h2", {}, title), h("p", { class: "help" }, lead));
  return h("section", { class: "step" }, about, h("div", {}, content));
}

/** A form that checks its fields, runs `submit`, and shows what was refused. */
export function form(submit, ...content) {
  const node = h("form", { novalidate: true }, content);
  node.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (node.classList.contains("busy")) return;
    clearFaults(node);
    const invalid = [...node.querySelectorAll(".field > :invalid")];
    if (invalid.length) {
      markFaults(invalid.map((control) => [control.parentElement, faultOf(control)]));
      for (const control of invalid) {
        clearWhen(node, [control.parentElement], () => !control.matches(":invalid"));
      }
    } else {
      node.classList.add("busy");
      try {
        await submit();
      } catch (error) {
        refuseForm(node, error);
      } finally {
        node.classList.remove("busy");
      }
    }
    node.querySelector("[aria-invalid], .refusal")?.focus();
  });
  node.addEventListener("input", (event) => clearFaults(event.target.parentElement));
  return node;
}

/** Clear `fields` at the first edit of the form after which `isMended`, or when it is sent again. */
function clearWhen(node, fields, isMended) {
  const done = new AbortController();
  const { signal } = done;
  function check(event) {
    if (!isMended(event)) return;
    done.abort();
    for (const each of fields) each.matches(".refusal") ? each.remove() : clearFaults(each);
  }
  for (const type of ["input", "change", "click"]) node.addEventListener(type, check, { signal });
  node.addEventListener("submit", () => done.abort(), { signal });
}

/** Show what the service refused. Unless a number is out of range, another field may mend it. */
export function refuseForm(node, error) {
  const shown = showRefusal(node, error);
  const isEdit = ({ type, target }) => type === "input" || target.type === "button";
  if (!error.errors?.some(isOutOfRange)) clearWhen(node, shown, isEdit);
}

function faultOf(control) {
  if (!control.validity.valueMissing) return control.dataset.fault ?? control.validationMessage;
  if (control.type === "file") return "Choose a file.";
  return control.tagName === "SELECT" ? "Choose one." : "Fill this in.";
}

export function clearFaults(scope) {
  for (const node of scope.querySelectorAll(".error")) fill(node);
  for (const node of scope.querySelectorAll(".refusal")) node.remove();
  for (const node of scope.querySelectorAll("[aria-invalid]")) node.removeAttribute("aria-invalid");
}

/** Show each [field, message], unfolding whatever hides the field. */
export function markFaults(faults) {
  for (const [node, message] of faults) {
    node.querySelector(":scope > .error").append(h("span", {}, message));
    node.querySelector("[aria-describedby]").setAttribute("aria-invalid", "true");
    for (let above = node; above; above = above.parentElement) {
      above.hidden = false;
      if (above.tagName === "DETAILS") above.open = true;
    }
  }
  announce(faults.map(([, message]) => message).join(" "));
}

/** Put each error beside its field, and those with none at the end of `scope`. Returns where. */
export function showRefusal(scope, { message, errors = [] }) {
  const labelOf = (name) => fieldAt(scope, `/${name}`)?.querySelector("label").textContent;
  const faults = errors.map((error) => [fieldAt(scope, error.pointer), inOwnWords(error, labelOf)]);
  const placed = faults.filter(([node]) => node);
  const unplaced = faults.filter(([node]) => !node).map(([, text]) => text);
  const shown = placed.map(([node]) => node);
  markFaults(placed);
  if (!faults.length || unplaced.length) {
    const rest = notice(unplaced.join("; ") || message, "bad");
    rest.classList.add("refusal");
    rest.tabIndex = -1;
    scope.append(rest);
    shown.push(rest);
  }
  return shown;
}

function fieldAt(scope, pointer) {
  const fields = [...scope.querySelectorAll(".field")];
  // The same fields describe a job's spec, and a study's, which lies under /spec.
  // One field also serves all the estimates.
  let path = pointer.replace(/^\/spec(?=\/)/, "").replace(/^\/estimates\/\d+/, "/estimates");
  for (; path.startsWith("/"); path = path.slice(0, path.lastIndexOf("/"))) {
    const found = fields.find((node) => JSON.parse(node.dataset.pointers).includes(path));
    if (found) return found;
  }
}

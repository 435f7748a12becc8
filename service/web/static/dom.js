// Building the page. Text only ever becomes a text node, never markup.

/** Make an element. `on...` attributes are listeners; false and null ones, like such children, are left out. */
export function h(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return node;
}

export function heading(title, lead) {
  return [h("h1", { tabindex: -1 }, title), lead && h("p", { class: "lead" }, lead)];
}

/** A list of [term, description], without those that have no description. */
export function facts(rows) {
  const given = rows.filter(([, value]) => value);
  return h(
    "dl",
    {},
    given.map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]),
  );
}

export function table(titles, rows) {
  const head = h(
    "tr",
    {},
    titles.map((title) => h("th", { scope: "col" }, title)),
  );
  return h("table", {}, h("thead", {}, head), h("tbody", {}, rows));
}

export function row(...cells) {
  return h(
    "tr",
    {},
    cells.map((cell) => h("td", {}, cell)),
  );
}

export function notice(text, kind = "") {
  return h("p", { class: `notice ${kind}`, role: kind === "bad" && "alert" }, text);
}

/** A button whose action may fail, in which case the reason appears after its row. */
export function button(label, action, kind = "") {
  let failure;
  let busy = false;
  const node = h("button", { type: "button", class: kind }, label);
  node.addEventListener("click", async () => {
    if (busy) return;
    busy = true;
    failure?.remove();
    try {
      await action();
    } catch (error) {
      node.parentElement.after((failure = notice(error.message, "bad")));
    } finally {
      busy = false;
    }
  });
  return node;
}

export function actions(...buttons) {
  return h("div", { class: "actions" }, buttons);
}

/** Say something to a screen reader. */
export function announce(text) {
  document.getElementById("announcer").textContent = text;
}

export function save(name, blob) {
  const url = URL.createObjectURL(blob);
  h("a", { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

export function saveJson(name, value) {
  save(name, new Blob([JSON.stringify(value, null, 2)], { type: "application/json" }));
}

export function when(time) {
  const style = { dateStyle: "medium", timeStyle: "short" };
  return time && h("time", { datetime: time }, new Date(time).toLocaleString(undefined, style));
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

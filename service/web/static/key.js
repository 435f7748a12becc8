// The dialog that asks for the API key.

import { actions, button, h } from "./dom.js";
import { field, form, markFaults } from "./fields.js";

let pending;

/** Resolves to the key, or to nothing if the user declines. Requests that overlap share a dialog. */
export function askForKey(lastWasWrong) {
  pending ??= new Promise((resolve) => {
    const input = h("input", {
      type: "password",
      required: true,
      autocomplete: "off",
      pattern: "\\s*[!-~]+\\s*",
      "data-fault": "A key has no spaces or accents in it.",
    });
    const key = field("API key", input, { help: "It is kept in this tab until you close it." });
    const dialog = h(
      "dialog",
      { "aria-labelledby": "key-title" },
      h("h2", { id: "key-title" }, "This service needs an API key"),
      h("p", {}, "Whoever runs the service can give you one."),
      form(
        () => dialog.close(input.value.trim()),
        key,
        actions(
          h("button", { class: "primary" }, "Continue"),
          button("Cancel", () => dialog.close()),
        ),
      ),
    );
    dialog.addEventListener("close", () => {
      pending = undefined;
      dialog.remove();
      resolve(dialog.returnValue);
    });
    document.body.append(dialog);
    if (lastWasWrong) markFaults([[key, "The service did not accept that key."]]);
    dialog.showModal();
  });
  return pending;
}

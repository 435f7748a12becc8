// Erasing a study, and learning that it is erased.

import { call } from "./api.js";
import { button, heading, notice } from "./dom.js";

const PAUSE = 3000;

export const NOTHING_KEPT = "An erased study keeps no upload and no result, and its links are void.";

export function erasedNotice(title) {
  return [heading("The study is erased", title), notice(NOTHING_KEPT, "warning")];
}

export function eraseButton(path, token, onErased) {
  async function erase() {
    if (!confirm("Erase this study, its uploads and its result for all parties?")) return;
    await call(path, { method: "DELETE", token }).catch(unlessErased);
    onErased();
  }
  return button("Erase the study", erase, "danger");
}

/** Once a token has opened a study, a 404 can only mean that the study is erased. */
export function unlessErased(error) {
  if (error.status !== 404) throw error;
}

/** Ends when the study is erased, and fails when the `signal` is aborted. */
export async function untilErased(path, options) {
  for (;;) {
    await new Promise((resume) => setTimeout(resume, PAUSE));
    if (await isErased(path, options)) return;
  }
}

/** A service that does not answer may still have the study. */
export async function isErased(path, options) {
  const { status } = await call(path, options).catch((error) => error);
  options.signal.throwIfAborted();
  return status === 404;
}

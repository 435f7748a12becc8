// Calls to the service. Paths are relative, so the page also works behind a proxy's prefix.

import { askForKey } from "./key.js";

const KEY = "unlinked-api-key";

/** A refusal, with the JSON pointers of its problem document. Status 0 means no answer. */
export class Refusal extends Error {
  constructor(status, detail, errors = []) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

/** Send a request with a study's `token`, or else with the API key, which a 401 asks for. */
export async function call(path, { method = "GET", token, json, body, wait, signal } = {}) {
  for (;;) {
    const credential = token ?? sessionStorage.getItem(KEY);
    const headers = {};
    if (credential) headers.Authorization = `Bearer ${credential}`;
    if (json) headers["Content-Type"] = "application/json";
    if (wait) headers.Prefer = `wait=${wait}`;
    const request = { method, headers, signal, cache: "no-store" };
    const reply = await fetch(path, { ...request, body: json ? JSON.stringify(json) : body }).catch(
      () => {
        signal?.throwIfAborted();
        const changed = body ? " If a file has changed since you chose it, choose it again." : "";
        throw new Refusal(0, `The service did not answer.${changed}`);
      },
    );
    if (reply.ok) return reply;
    if (reply.status !== 401 || token) throw await refusal(reply);
    // Another request may have been given a new key while this one was on its way.
    if (credential === sessionStorage.getItem(KEY)) {
      sessionStorage.removeItem(KEY);
      const key = await askForKey(Boolean(credential));
      if (!key) throw new Refusal(401, "This service needs an API key. Try again to enter one.");
      sessionStorage.setItem(KEY, key);
    }
  }
}

async function refusal(reply) {
  const problem = await reply.json().catch(() => ({}));
  const detail = problem.detail ?? `The service answered with status ${reply.status}.`;
  return new Refusal(reply.status, detail, problem.errors);
}

export async function ask(path, options) {
  return (await call(path, options)).json();
}

export function multipart(files, spec) {
  const body = new FormData();
  body.append("spec", JSON.stringify(spec));
  for (const [name, file] of Object.entries(files)) if (file) body.append(name, file);
  return body;
}

/** Give each new state of a job or study until it ends, and null while the service is away. */
export async function* watch(path, state, options) {
  yield state;
  while (["waiting", "queued", "running"].includes(state.status)) {
    try {
      state = await ask(path, { ...options, wait: state.status === "waiting" ? 3 : 1 });
      yield state;
    } catch (error) {
      if (!(error.status === 0 || error.status >= 502)) throw error;
      yield null;
      await new Promise((resume) => setTimeout(resume, 2000));
    }
  }
}

let schemas;

/** The fields of one of the API's schemas, so that the page offers what this service has. */
export async function fieldsOf(name) {
  schemas ??= (await ask("openapi.json")).components.schemas;
  return schemas[name].properties;
}

import { TurnwireError } from "../client/error.ts";
import { Api } from "./api.ts";
import { h, setChildren } from "./dom.ts";
import { problem } from "./widgets.ts";

export interface Access {
  api: Api;
  models: string[];
}

async function tryAccess(api: Api): Promise<Access> {
  try {
    const { data } = await api.get<{ data: { id: string }[] }>("/v1/models");
    return { api, models: data.map(({ id }) => id) };
  } catch (error) {
    // A key that may not list models may still run turns or read bills.
    if (error instanceof TurnwireError && error.code === "permission_denied") return { api, models: [] };
    throw error;
  }
}

function askForKey(parent: HTMLElement, refusal: unknown): Promise<Access> {
  return new Promise((resolve) => {
    const input = h("input", { id: "key", type: "password", required: true, autocomplete: "off" });
    const message = h("div", {}, Boolean(refusal) && problem(refusal));
    const onsubmit = async (event: Event): Promise<void> => {
      event.preventDefault();
      const key = input.value.trim().replace(/^Bearer\s+/i, "");
      try {
        if (!/^[!-~]+$/.test(key)) throw new Error("A key has no spaces and no special characters.");
        resolve(await tryAccess(new Api(key)));
      } catch (error) {
        setChildren(message, problem(error));
        input.select();
      }
    };
    setChildren(
      parent,
      h(
        "form",
        { class: "sign-in card", onsubmit },
        h("h1", {}, "This gateway needs a key"),
        h("p", { class: "muted" }, "The console shows what that key may see, and keeps it in this tab only."),
        h("label", { for: "key" }, "API key, token or client secret"),
        input,
        message,
        h("button", { class: "primary" }, "Continue"),
      ),
    );
    input.focus();
  });
}

/** Resolves once the gateway takes this caller, after asking for a key if it wants one. */
export async function signIn(parent: HTMLElement): Promise<Access> {
  const api = new Api();
  try {
    return await tryAccess(api);
  } catch (error) {
    if (!(error instanceof TurnwireError) || error.status !== 401) throw error;
    api.forget();
    const access = await askForKey(parent, api.key && error);
    access.api.remember();
    return access;
  }
}

import { expect, onTestFinished, vi } from "vitest";
import { setup } from "../../../support/harness.ts";

export const ROOT = { key: "root-key" };
export const BACKEND = { key: "backend-key" };
export const ADA = { key: "ada-key" };

const DEFAULTS = [
  ...["turns.create", "models.read", "responses.read", "responses.delete", "bills.read", "secrets.create"],
  ...["conversations.read", "conversations.write", "conversations.delete"],
];

/** A gateway with an admin, a backend that may name its users, and a plain user. */
export async function setupCallers({ auth, ...config } = {}) {
  const client = await setup({
    ...config,
    auth: {
      ...auth,
      api_keys: [
        { ...ROOT, user: "root", roles: ["ops"] },
        { ...BACKEND, org: "acme", user: "backend", roles: ["backend"] },
        { ...ADA, org: "acme", user: "ada" },
        ...(auth?.api_keys ?? []),
      ],
      access_rules: [
        { role: "*", actions: DEFAULTS },
        { role: "backend", actions: ["users.act_as"] },
        { role: "ops", actions: ["admin"] },
        ...(auth?.access_rules ?? []),
      ],
    },
  });

  async function newKey(fields = {}) {
    const { status, body } = await client.post("/admin/keys", fields, ROOT);
    expect(status).toBe(201);
    return { key: body.key, id: body.id };
  }

  async function newSecret(terms = {}, maker = BACKEND) {
    const { status, body, text } = await client.post("/v1/client_secrets", terms, maker);
    expect(status, text).toBe(200);
    return { key: body.value };
  }

  const ask = (caller, fields?) =>
    client.post("/v1/responses", { model: "m", input: "Hi", ...fields }, caller);
  return { ...client, newKey, newSecret, ask };
}

/** A reply as its status, with the code if it is an error. */
export const outcome = ({ status, body }) =>
  body?.error?.code ? `${status} ${body.error.code}` : `${status}`;

/** Moves the wall clock on, for the gateway in this process too. Timers are left alone. */
export function skipAhead(ms) {
  const now = vi.isMockFunction(Date.now) ? Date.now.getMockImplementation() : Date.now;
  const spy = vi.spyOn(Date, "now").mockImplementation(() => now() + ms);
  onTestFinished(() => spy.mockRestore());
}

export const inMinutes = (minutes) => new Date(Date.now() + minutes * 60_000).toISOString();

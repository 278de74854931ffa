import { z } from "zod";
import type { Identity } from "../../../../protocol/identity.ts";
import { type ApiError, gatewayError } from "../../../support/errors.ts";
import type { Logger } from "../../../support/logger.ts";
import { awaitAtMost } from "../../../support/timeouts.ts";
import { pathText } from "../../../support/validate.ts";
import { metadataSchema, modelsSchema, nameSchema, rolesSchema } from "../identity.ts";
import type { AuthStrategy } from "../strategy.ts";

export type HookIdentity = Pick<Identity, "user"> & Partial<Identity>;

/**
 * Says who is calling, or gives null. It runs for each request and upgrade, and again before each turn of
 * a socket, with the upgrade's headers. Header names are in lower case.
 */
export type AuthenticateHook = (request: {
  headers: Record<string, string | undefined>;
  url: string;
}) => HookIdentity | null | undefined | Promise<HookIdentity | null | undefined>;

const TIMEOUT_MS = 10_000;
const TIMED_OUT = Symbol("timed out");

const optional = <Schema extends z.ZodType>(schema: Schema) =>
  z.preprocess((value) => value ?? undefined, schema.optional()).optional();

// Strict, because a misspelt `models` would otherwise allow every model.
const answerSchema = z.strictObject({
  realm: nameSchema.default("hook"),
  org: optional(nameSchema),
  user: nameSchema,
  key_id: optional(nameSchema),
  roles: rolesSchema.default([]),
  models: optional(modelsSchema),
  metadata: metadataSchema.default({}),
});

export function hookStrategy(hook: AuthenticateHook, log: Logger): AuthStrategy {
  function failure(reason: string): ApiError {
    log.error({ reason }, "the authenticate hook failed");
    return gatewayError("hook_failed", "The credential could not be checked. Try again.");
  }

  return {
    name: "hook",
    async admit({ request }) {
      let answer: unknown;
      try {
        const given = hook({ headers: { ...request.headers }, url: request.url });
        answer = await awaitAtMost(TIMEOUT_MS, given, () => TIMED_OUT);
      } catch (thrown) {
        throw failure(`it threw ${describe(thrown)}`);
      }
      if (answer === TIMED_OUT) throw failure(`it gave no answer in ${TIMEOUT_MS} ms`);
      if (!answer) return undefined;

      const { data, error } = answerSchema.safeParse(answer);
      if (data) return { identity: data };
      const faults = error.issues.map((issue) => `${pathText(issue.path) || "identity"}: ${issue.message}`);
      throw failure(`it returned no valid identity (${faults.join("; ")})`);
    },
  };
}

/** Its kind and place, but not its message, which may quote the credential. */
function describe(thrown: unknown): string {
  if (!(thrown instanceof Error)) return `a ${typeof thrown}`;
  const frame = /^\s+(at .*:\d+\)?)$/m.exec(thrown.stack?.replace(thrown.message, "") ?? "")?.[1];
  return frame ? `${thrown.name} ${frame}` : thrown.name;
}

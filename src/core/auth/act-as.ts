import type { Identity } from "../../../protocol/identity.ts";
import type { Headers } from "../../server/types.ts";
import { gatewayError } from "../../support/errors.ts";
import { extend } from "../../support/extend.ts";
import { type AccessRule, compileAccessRules } from "./access-rules.ts";
import type { Action } from "./actions.ts";
import type { Caller } from "./caller.ts";
import { nameSchema } from "./identity.ts";

const USER_HEADER = "x-gateway-user";
const ORG_HEADER = "x-gateway-org";

interface Names {
  org?: string | undefined;
  user?: string | undefined;
}

/** Whether these rules let anyone name a user, as an admin may too. */
export function grantsNaming(rules: readonly AccessRule[] = []): boolean {
  const roles = rules.map(({ role }) => role);
  return compileAccessRules(rules)(roles, "users.act_as");
}

/** For a listener that trims header values, where `Zoë` and `Zo` look the same. */
export function refuseNames(headers: Headers): void {
  const param = [USER_HEADER, ORG_HEADER].find((header) => headers[header] !== undefined);
  if (param === undefined) return;
  const message = `${param} needs a restart of the gateway: a reload allowed it, and its listener cannot read every name.`;
  throw gatewayError("invalid_request", message, { param });
}

/** The action that `backend` lacks to go under these names, if any, and the name that needs it. */
export function lackedToActAs(
  backend: Pick<Caller, "identity" | "can">,
  { org = backend.identity.org, user = backend.identity.user }: Names,
): { action: Action; param: string } | undefined {
  if (org !== backend.identity.org && !backend.can("orgs.act_as"))
    return { action: "orgs.act_as", param: "org" };
  if (user !== backend.identity.user && !backend.can("users.act_as"))
    return { action: "users.act_as", param: "user" };
  return undefined;
}

/** The identity under the org and user that a backend names. Its roles and its key stay the backend's. */
export function actAs(backend: Pick<Caller, "identity" | "can">, names: Names): Identity {
  const { identity } = backend;
  const { org = identity.org, user = identity.user } = names;
  const lacked = lackedToActAs(backend, names);
  if (lacked) {
    const { action, param } = lacked;
    throw gatewayError("permission_denied", `Naming another ${param} needs the action '${action}'.`, {
      param,
    });
  }
  return extend(identity, { org, user });
}

export function namesIn(headers: Headers): Names {
  return { org: readName(headers, ORG_HEADER), user: readName(headers, USER_HEADER) };
}

/** Listeners disagree on bytes past ASCII, and one user must not become two, so those come percent-encoded. */
function readName(headers: Headers, header: string): string | undefined {
  const value = headers[header];
  if (value === undefined) return undefined;
  try {
    // Node joins repeated headers with a comma, and the first could come from the end user, so a comma is refused.
    if (!/[^\x20-\x7e]|,/.test(value)) return nameSchema.parse(decodeURIComponent(value));
  } catch {
    // The error for a malformed name is thrown below.
  }
  throw gatewayError(
    "invalid_request",
    `${header} must be one name of 1 to 256 characters, percent-encoded.`,
    {
      param: header,
    },
  );
}

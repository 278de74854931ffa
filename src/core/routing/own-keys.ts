import { gatewayError } from "../../support/errors.ts";
import type { RoutingConfig } from "./config.ts";
import { type Candidate, isReady } from "./member.ts";
import type { OrgKeys } from "./registry/org-keys.ts";

const FAULTS = {
  none: "Your org has none",
  unreadable: "Your org's stored key cannot be decrypted",
  moved: "The provider's address has changed since your org's key was given",
};

/** The targets as this org may reach them: on its own key where it has one. Throws if none is left. */
export function withOwnKeys(
  targets: readonly Candidate[],
  org: string | undefined,
  orgKeys: OrgKeys,
  routing: () => RoutingConfig,
): readonly Candidate[] {
  const keyFor = ({ member }: Candidate) => (org === undefined ? undefined : orgKeys.keyOf(org, member));
  if (!targets.some((target) => target.member.config.org_keys.required || keyFor(target))) return targets;

  const ways = targets.map((target): Candidate[] => {
    const { member, model, health } = target;
    const { required, fallback } = member.config.org_keys;
    const found = keyFor(target);
    if (org === undefined || found === undefined) return required ? [] : [target];
    if (found.status !== "active") return fallback ? [target] : [];
    const access = member.upstream.accessFor(org, found.key);
    const own = {
      ...target,
      ...access.provider.target(model),
      health: health && access.healthOf(model, routing),
    };
    return fallback ? [own, target] : [own];
  });
  // The pool's order came from the shared key's breakers.
  const reachable = ways.sort((one, other) => Number(other.some(isReady)) - Number(one.some(isReady))).flat();
  if (reachable.length > 0) return reachable;

  const target = targets.find(keyFor) ?? (targets[0] as Candidate);
  const status = keyFor(target)?.status;
  const fault = FAULTS[status === "unreadable" || status === "moved" ? status : "none"];
  const message = `Provider '${target.member.name}' needs your org's own key. ${fault}: set it at /v1/provider_keys.`;
  throw gatewayError("provider_key_required", message);
}

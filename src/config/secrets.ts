import { isObject } from "../support/json.ts";

export const HIDDEN = "[hidden]";

const SECRET_NAME = /(key|key_id|secret|token|password|credentials?|authorization|^headers|^env)$/i;
/** Sections whose keys are the user's own names, and whose values are never secret. */
const PLAIN_SECTIONS = new Set(["aliases", "deployments", "quirks"]);
const URL_START = /^[a-z][\w+.-]*:\/\//i;

export function isSecretName(key: string): boolean {
  return SECRET_NAME.test(key);
}

/** A copy of settings without keys, header values, or the passwords and queries of URLs. */
export function hideSecrets<Settings>(settings: Settings): Settings {
  return hide(settings, false) as Settings;
}

function hide(value: unknown, isSecret: boolean): unknown {
  if (Array.isArray(value)) return value.map((item) => hide(item, isSecret));
  if (isObject(value)) {
    const entries = Object.entries(value).map(([name, item]) => [
      name,
      PLAIN_SECTIONS.has(name) && !isSecret ? item : hide(item, isSecret || isSecretName(name)),
    ]);
    return Object.fromEntries(entries);
  }
  if (isSecret) return value === null || value === undefined ? value : HIDDEN;
  if (typeof value !== "string" || !URL_START.test(value.trim())) return value;
  return value
    .replace(/\/\/[^/]*@/, `//${HIDDEN}@`)
    .replace(/([?&](?!api-version=)[^=&]*=)[^&]*/g, `$1${HIDDEN}`);
}

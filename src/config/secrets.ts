import { isObject } from "../support/json.ts";
import { REFERENCE } from "./environment.ts";

export const HIDDEN = "[hidden]";

const SECRET_NAME = /(key|key_id|secret|token|password|credentials?|authorization|^headers|^env)$/i;
/** Sections whose keys are the user's own names, and whose values are never secret. */
const PLAIN_SECTIONS = new Set(["aliases", "deployments", "quirks"]);
const URL_START = /^[a-z][\w+.-]*:\/\//i;

function isSecretName(key: string): boolean {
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

const SECRET_WORD = /key|token|secret|password|authorization|bearer/i;
/** Text around a reference that gives nothing away. */
const FRAME = /^\s*(Bearer|Basic|Token)?\s*$/i;
/** Some receivers and MCP hosts put their key in the path. */
const OPAQUE_SEGMENT = /\/(?=[\w-]*\d)[\w=-]{20,}/g;

/** A config as it was written, fit to be shown: references stay, and secrets that are spelt out do not. */
export function redact(written: unknown, isSecret = false): unknown {
  if (Array.isArray(written)) return written.map((item) => redact(item, isSecret));
  if (isObject(written)) {
    return Object.fromEntries(
      Object.entries(written).map(([key, value]) => [key, redactEntry(key, value, isSecret)]),
    );
  }
  if (typeof written === "string") return isSecret ? hideLiterals(written) : hideInUrl(written);
  return isSecret && typeof written === "number" ? HIDDEN : written;
}

function redactEntry(key: string, value: unknown, inSecret: boolean): unknown {
  // An MCP header's source.
  if (key === "from" || key === "file") return value;
  // Keys that are listed bare are a fault, and so just when someone prints the config.
  if (key === "api_keys" && value) return [value].flat().map((entry) => redact(entry, !isObject(entry)));
  if (key === "args" && Array.isArray(value)) {
    return value.map((word, index) => {
      const flag = String(value[index - 1]);
      const followsFlag = flag.startsWith("-") && !flag.includes("=") && SECRET_WORD.test(flag);
      return redact(word, followsFlag || (SECRET_WORD.test(`${word}`) && /[=: ]/.test(`${word}`)));
    });
  }
  return redact(value, inSecret || isSecretName(key));
}

function hideLiterals(text: string): string {
  const literal = (part: string): string => (FRAME.test(part) ? part : HIDDEN);
  let shown = "";
  let offset = 0;
  for (const { 0: reference, 1: name, 2: fallback, index } of text.matchAll(REFERENCE)) {
    shown += literal(text.slice(offset, index)) + (fallback ? `\${${name}:-${HIDDEN}}` : reference);
    offset = index + reference.length;
  }
  return shown + literal(text.slice(offset));
}

function hideInUrl(text: string): string {
  if (!/:\/\/|^\$\{/.test(text)) return text;
  return text
    .replace(/(:\/\/)(.*)@/, (_, start: string, login: string) => {
      const [, user = "", password = login] = /^([\w.%-]*:|\$\{\w+\}:)(.*)$/.exec(login) ?? [];
      return `${start}${user}${hideLiterals(password)}@`;
    })
    .replace(
      /([?&](?!api-version=|sslmode=)[^=&]*=)((?:\$\{[^}]*\}|[^&}])*)/g,
      (_, name: string, value: string) => name + hideLiterals(value),
    )
    .replace(OPAQUE_SEGMENT, `/${HIDDEN}`);
}

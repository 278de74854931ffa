// Finds the usage fields of providers' replies: in their SDKs' declaration files, and in recorded JSON.
import { readFileSync } from "node:fs";

const USAGE_KEY = /usage/i;

/** A field's path starts at the first key that speaks of usage. */
export const pathTo = (path, key) => (path ? `${path}.${key}` : USAGE_KEY.test(key) ? key : "");

/** Both SDKs are generated, with one declaration or field to a line, so lines are enough to read them by. */
export function readDeclarations(...sources) {
  const types = new Map();
  for (const source of sources) {
    const scope = [];
    for (const line of source.replace(/\/\*[\s\S]*?\*\//g, "").split("\n")) {
      const [, kind, name] = /^\s*(?:export |declare )*(interface|namespace|type) (\w+)/.exec(line) ?? [];
      const [, key, type] = /^\s*['"]?([\w-]+)['"]?\??: (.*)/.exec(line) ?? [];
      const here = scope.join(".");
      if (kind === "type")
        types.set([...scope, name].join("."), [{ type: line.split("=")[1] ?? "", scope: here }]);
      else if (key) types.get(here)?.push({ key, type, scope: scope.slice(0, -1).join(".") });
      if (line.trimEnd().endsWith("{")) {
        scope.push(name ?? key ?? "");
        if (kind !== "namespace") types.set(scope.join("."), []);
        // The fields of an inline object type follow on the next lines.
        if (key) types.get(here)?.push({ key, type: "", inline: scope.join("."), scope: here });
      }
      if (/^\s*}/.test(line)) scope.pop();
    }
  }
  return types;
}

export const readSdk = (folder, ...files) =>
  readDeclarations(...files.map((file) => readFileSync(`node_modules/${folder}/${file}.d.ts`, "utf8")));

/** The paths of all usage fields that can be reached from the type `root`. */
export function declaredFields(types, root) {
  if (!types.has(root)) throw new Error(`The SDK no longer declares ${root}.`);
  const found = new Set();
  const visited = new Set();

  function resolve(name, scope) {
    const parts = scope ? scope.split(".") : [];
    const candidates = [
      ...parts.map((_, cut) => [...parts.slice(0, parts.length - cut), name].join(".")),
      name,
    ];
    // A type of another file has that file's alias before it.
    return [...candidates, name.replace(/^\w+\./, "")].find((candidate) => types.has(candidate));
  }

  function visit(name, path) {
    if (visited.has(`${name} ${path}`)) return;
    visited.add(`${name} ${path}`);
    for (const { key, type, inline, scope } of types.get(name)) {
      const inner = key ? pathTo(path, key) : path;
      const names = type.replace(/'[^']*'/g, "").match(/\b[A-Z][\w.]*/g) ?? [];
      const children = inline
        ? [inline]
        : names.filter((one) => one !== "Array").map((one) => resolve(one, scope));
      if (inner && children.includes(undefined))
        throw new Error(`The type of ${inner} was not found: ${type}`);
      if (inner && children.length === 0 && !type.trimEnd().endsWith("{")) found.add(inner);
      for (const child of children) if (child) visit(child, inner);
    }
  }
  visit(root, "");
  return [...found];
}

/** The paths of all usage fields in a JSON value. */
export function recordedFields(value, path = "") {
  if (Array.isArray(value)) return value.flatMap((element) => recordedFields(element, path));
  if (value === null) return [];
  if (typeof value !== "object") return path ? [path] : [];
  return Object.entries(value).flatMap(([key, inner]) => recordedFields(inner, pathTo(path, key)));
}

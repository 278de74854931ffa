// Everything that users' programs, scripts and config files can depend on by name, as one line each.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import { billSchema, ERRORS } from "../../dist/protocol/index.js";
import { SOCKET_PATH } from "../../dist/src/api/responses/socket/route.js";
import { createProgram } from "../../dist/src/cli/program.js";
import { describeConfig, formsOf } from "../../dist/src/gateway/config/json-schema.js";
import { servedRoutes } from "../protocol/documents.js";

/** Reads the build, so build first. */
export async function describeSurface() {
  const { name, exports } = JSON.parse(readFileSync("package.json", "utf8"));
  const exported = Object.entries(exports).map(([path, target]) =>
    exportLines(posix.join(name, path), target),
  );
  return [
    ...(await Promise.all(exported)).flat(),
    ...[...(await servedRoutes()), { method: "GET", path: SOCKET_PATH }].map(routeLine),
    ...commandLines(createProgram()),
    ...keyLines("", describeConfig()).map((line) => `config ${line}`),
    ...keyLines("", z.toJSONSchema(billSchema)).map((line) => `bill ${line}`),
    ...Object.keys(ERRORS).map((code) => `error ${code}`),
  ];
}

async function exportLines(specifier, target) {
  if (specifier.endsWith("*.json")) {
    return readdirSync(posix.dirname(target)).map((file) => `export ${specifier.replace("*.json", file)}`);
  }
  if (typeof target === "string" && !target.endsWith(".js")) return [`export ${specifier}`];

  const { types, ...builds } = typeof target === "string" ? { default: target } : target;
  const declared = declaredNames(types ?? builds.default.replace(/\.js$/, ".d.ts"));
  const loaded = await Promise.all(Object.values(builds).map((file) => import(pathToFileURL(file).href)));
  // A value counts only if the build for every platform has it.
  return declared.map(
    (name) => `export ${specifier} ${loaded.every((one) => name in one) ? "" : "type "}${name}`,
  );
}

function declaredNames(file) {
  return [...readFileSync(file, "utf8").matchAll(/^export (.*)/gm)].flatMap(([, statement]) => {
    const list = /^(?:type )?\{(.*?)\}/.exec(statement)?.[1];
    if (list !== undefined) return list.match(/\w+(?=\s*(,|$))/g) ?? [];
    const name = /^(?:declare )?(?:function|class|const|interface|type) (\w+)/.exec(statement)?.[1];
    if (!name) throw new Error(`${file} must export each thing by its name: export ${statement}`);
    return [name];
  });
}

/** A parameter's name is not seen by callers. */
function routeLine({ method, path }) {
  return `route ${path.replace(/:\w+/g, ":").replace(/\*\w+$/, "*")} ${method}`;
}

function commandLines(command, parents = []) {
  return [command.name(), ...command.aliases()].flatMap((name) => {
    const words = [...parents, name];
    const flags = command.options.flatMap(({ short, long, argChoices = [] }) => [
      ...[short, long].filter(Boolean),
      ...argChoices.map((choice) => `${long} = ${choice}`),
    ]);
    const operands = command.registeredArguments.flatMap(({ argChoices = [] }, index) => [
      `$${index + 1}`,
      ...argChoices.map((choice) => `$${index + 1} = ${choice}`),
    ]);
    return [
      ...[[], ...flags, ...operands].map((last) => ["command", ...words].concat(last).join(" ")),
      ...command.commands.flatMap((inner) => commandLines(inner, words)),
    ];
  });
}

/** Each key under a JSON Schema, and each value that an enum allows. */
function keyLines(path, schema) {
  return formsOf(schema).flatMap((form) => {
    const { items, properties = {}, additionalProperties: others } = form;
    const choices = form.enum ?? (form.const === undefined ? [] : [form.const]);
    return [
      ...choices.map((choice) => `${path} = ${choice}`),
      ...(items ? keyLines(`${path}[]`, items) : []),
      ...(others ? keyLines(`${path}.NAME`, others) : []),
      ...Object.entries(properties).flatMap(([key, inner]) => {
        const innerPath = path ? `${path}.${key}` : key;
        return [innerPath, ...keyLines(innerPath, inner)];
      }),
    ];
  });
}

// Holds the source to its layers (docs/architecture.md): imports point inward, and never in a circle.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

const LAYERS = [
  "src/cli/",
  "src/index.ts",
  "src/gateway",
  "src/api/",
  "src/api/responses/socket/",
  "src/core/turn/",
  "src/",
  "protocol/",
];
const STATEMENT = /^(?:import|export)\s+(type\s)?[^;"]*?\bfrom\s+"([^"]+)"|\bimport\(\s*"([^"]+)"/gm;

const layerOf = (file) => LAYERS.findIndex((prefix) => file.startsWith(prefix));

function importsOf(file) {
  return [...readFileSync(file, "utf8").matchAll(STATEMENT)].map(([, typeOnly, named, dynamic]) => {
    const name = named ?? dynamic;
    const local = name.startsWith(".");
    return {
      target: local ? posix.join(posix.dirname(file), name) : name,
      local,
      typeOnly: Boolean(typeOnly),
    };
  });
}

function faultOf(file, { target, local, typeOnly }) {
  if (file.startsWith("clients/")) {
    if (!local || target.startsWith("clients/")) return undefined;
    if (!target.startsWith("protocol/")) return "clients/ may import only protocol/";
    const loadsLibraries = graph.get(target)?.some((next) => !next.local && !next.typeOnly);
    return loadsLibraries && !typeOnly ? "clients/ may take only types and constants" : undefined;
  }
  if (file.startsWith("protocol/") && target.startsWith("node:")) return "protocol/ must run in browsers";
  if (file.startsWith("src/formats/") && /^(node:(?!buffer|crypto)|ws$|undici$)/.test(target)) {
    return "formats/ does no I/O";
  }
  if (!local || target.startsWith("clients/")) return undefined;
  if (layerOf(target) < layerOf(file)) return "imports point inward";
  if (target.startsWith("src/store/") && !/^src\/(store\/|gateway|cli\/)/.test(file)) {
    return "declare an interface, and let store/ implement it";
  }
  return undefined;
}

function findCycle(file, trail, cleared) {
  if (trail.includes(file)) return [...trail.slice(trail.indexOf(file)), file];
  if (cleared.has(file)) return undefined;
  for (const { target } of graph.get(file) ?? []) {
    const cycle = findCycle(target, [...trail, file], cleared);
    if (cycle) return cycle;
  }
  cleared.add(file);
  return undefined;
}

const files = ["src", "protocol", "clients"]
  .filter((root) => existsSync(root))
  .flatMap((root) =>
    readdirSync(root, { recursive: true }).map((name) => `${root}/${name.replaceAll("\\", "/")}`),
  )
  .filter((file) => file.endsWith(".ts"));
const graph = new Map(files.map((file) => [file, importsOf(file)]));

const faults = files.flatMap((file) =>
  graph.get(file).flatMap((edge) => {
    const fault = faultOf(file, edge);
    return fault ? [`${file} imports ${edge.target}: ${fault}`] : [];
  }),
);
const cleared = new Set();
const cycle = files.map((file) => findCycle(file, [], cleared)).find(Boolean);
if (cycle) faults.push(`cycle: ${cycle.join(" -> ")}`);

console.log(faults.join("\n") || `The imports of ${files.length} files point the right way.`);
process.exitCode = faults.length > 0 ? 1 : 0;

import type { JsonObject } from "../../support/json.ts";
import type { Setting } from "./setting.ts";

export interface Conversion {
  /** A key whose value is undefined is left out of the file, and so is a section that then is empty. */
  config: JsonObject;
  /** Each file that was read. */
  sources: Setting[];
  /** What works otherwise than it did, or needs the operator. */
  notes: string[];
}

/** A name that providers, servers, shields and quotas all accept, and that `taken` does not have. */
export function freeName(wanted: string, taken: { has(name: string): boolean }): string {
  const stem =
    wanted
      .replace(/[^\w.-]+/g, "-")
      .replace(/^[_.-]+/, "")
      .slice(0, 60) || "unnamed";
  let name = stem;
  for (let count = 2; taken.has(name); count++) name = `${stem}-${count}`;
  return name;
}

/** Text that Turnwire will not take for a reference. */
export function literal(text: string): string {
  return text.replaceAll("${", () => "$${");
}

// `tool_choice: {type: "allowed_tools"}`. Its entries are filters, of which a tool must match one.
import { z } from "zod";
import { asObject, asObjects, type JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";

const choiceSchema = z.object({
  tool_choice: z.object({
    mode: z.enum(["auto", "required", "none"]).nullish(),
    tools: z.array(z.looseObject({ type: z.string().optional() })).max(1024),
  }),
});

export class AllowedTools {
  /** What the choice collapses to. */
  readonly mode: string;
  readonly #filters: JsonObject[];

  static of(request: JsonObject): AllowedTools | undefined {
    if (asObject(request.tool_choice)?.type !== "allowed_tools") return undefined;
    const { mode, tools } = validate(choiceSchema, request).tool_choice;
    return new AllowedTools(mode ?? "auto", tools);
  }

  private constructor(mode: string, filters: JsonObject[]) {
    this.mode = mode;
    this.#filters = filters;
  }

  /** What is left of an entry of `tools`: itself, a narrower copy or nothing. */
  narrow(entry: JsonObject): JsonObject | undefined {
    if (entry.type === "mcp") return this.#narrowServer(entry);
    if (this.#allows(entry)) return entry;
    if (entry.type !== "namespace") return undefined;
    const tools = asObjects(entry.tools).filter((tool) => this.#allows({ ...tool, namespace: entry.name }));
    return tools.length > 0 ? { ...entry, tools } : undefined;
  }

  /** Whether the client may be handed this call of one of its own tools. */
  allowsCall({ type, name, namespace }: JsonObject): boolean {
    const tool = { type: type === "custom_tool_call" ? "custom" : "function", name, namespace };
    return this.#allows(tool) || (Boolean(namespace) && this.#allows({ type: "namespace", name: namespace }));
  }

  #allows(tool: JsonObject): boolean {
    return this.#filters.some((filter) => matches(filter, tool));
  }

  #narrowServer(entry: JsonObject): JsonObject | undefined {
    const filters = this.#filters.filter(({ name: _, ...filter }) => matches(filter, entry));
    if (filters.some(({ name }) => name == null)) return entry;
    const own = entry.allowed_tools;
    const listed = Array.isArray(own) ? own : asObject(own)?.tool_names;
    const named = [...new Set(filters.map(({ name }) => name))];
    const names = Array.isArray(listed) ? named.filter((name) => listed.includes(name)) : named;
    if (names.length === 0) return undefined;
    return { ...entry, allowed_tools: asObject(own) ? { ...asObject(own), tool_names: names } : names };
  }
}

/** Some clients repeat a tool's whole definition as its filter, so only plain values are compared. */
function matches(filter: JsonObject, tool: JsonObject): boolean {
  const keys = Object.keys(filter).filter((key) => typeof filter[key] === "string" && key !== "description");
  return keys.length > 0 && keys.every((key) => tool[key] === filter[key]);
}

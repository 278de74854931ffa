import type { ResponsesRequest } from "../../../../protocol/request.ts";
import type { Warnings } from "../../../formats/bridge/warnings.ts";
import { wireName } from "../../../formats/responses/gateway-items.ts";
import type { Item } from "../../../formats/responses/types.ts";
import { asObject, asText, type JsonObject } from "../../../support/json.ts";
import { invalid } from "../../../support/validate.ts";
import type { GatewayTool } from "../tool.ts";
import type { PlannedTool, ToolPlan } from "./plan.ts";

/** What `include` asks of built-in tools. A provider that does not run them may refuse it. */
const BUILT_IN_DETAIL = /^(web_search|file_search|code_interpreter)_call\./;

export interface OpenedTool extends PlannedTool {
  tools: GatewayTool[];
  error?: string | undefined;
}

/** The tools of a turn as its model sees them: the gateway's own are plain functions. */
export class Offer {
  readonly #request: ResponsesRequest;
  readonly #plan: ToolPlan;
  readonly #opened: readonly OpenedTool[];
  readonly #byWireName = new Map<string, GatewayTool>();
  /** The client's tools and the provider's. */
  readonly #others: JsonObject[];
  readonly #choice: unknown;
  /** Set if the first call must be of one of these. */
  #forced: GatewayTool[] | undefined;

  constructor(request: ResponsesRequest, plan: ToolPlan, opened: readonly OpenedTool[]) {
    this.#request = request;
    this.#plan = plan;
    this.#opened = opened;
    this.#others = opened.filter(({ toolset }) => !toolset).map(({ entry }) => entry);
    const taken = new Set(this.#others.map(({ name }) => name));
    const builtIn = opened.flatMap(({ toolset, tools }) => (toolset?.listedAs ? [] : tools));
    if (new Set(builtIn.map(({ server, name }) => wireName(server, name))).size < builtIn.length) {
      throw invalid("tools", "two entries are the same built-in tool. Join them into one");
    }
    for (const tool of opened.flatMap(({ tools }) => tools)) {
      const name = wireName(tool.server, tool.name, taken.has(wireName(tool.server, tool.name)));
      // A server can be named both as itself and as a built-in tool.
      if (!this.#byWireName.get(name)?.offered) this.#byWireName.set(name, tool);
    }
    this.#choice = this.#readChoice();
  }

  /** The model must call nothing at all. */
  get isClosed(): boolean {
    return this.#choice === "none";
  }

  toolFor(call: Item): GatewayTool | undefined {
    return call.type === "function_call" && !call.namespace
      ? this.#byWireName.get(asText(call.name))
      : undefined;
  }

  find(server: unknown, name: unknown): GatewayTool | undefined {
    return [...this.#byWireName.values()].find((tool) => tool.server === server && tool.name === name);
  }

  /** Whether the gateway answers this item, so that the client must not be handed it. */
  intercepts(item: Item): boolean {
    if (item.type !== "function_call" && item.type !== "custom_tool_call") return false;
    if (this.toolFor(item)) return true;
    if (this.#plan.allowed) return !this.#plan.allowed.allowsCall(item);
    // A name that the model made up, or remembers from a turn in which the tool was there.
    const isDeclared = this.#others.some(({ name }) => name === (item.namespace ?? item.name));
    const prefixes = this.#opened
      .flatMap(({ toolset }) => toolset?.listedAs ?? [])
      .map((label) => `${label}__`);
    return !isDeclared && !item.namespace && prefixes.some((prefix) => asText(item.name).startsWith(prefix));
  }

  /** The request of one round. A forced choice holds only for the `first`, or the loop would never end. */
  request(first: boolean, callsLeft: number): ResponsesRequest {
    const { tools: _tools, tool_choice: _choice, max_tool_calls, include, ...rest } = this.#request;
    const forced = first && callsLeft > 0 ? this.#forced : undefined;
    const own = this.#functions(forced);
    const others = forced ? [] : this.#others;
    // With no calls left, the gateway's tools stay only if they are all: some APIs need tools beside calls.
    const tools = callsLeft === 0 && others.length > 0 ? others : [...others, ...own];
    let choice = first && (forced || !this.#forced) ? this.#choice : this.#laterChoice();
    if (callsLeft === 0 && others.length === 0 && own.length > 0) choice = "none";
    const hasHosted = others.some(({ type }) => type !== "function" && type !== "custom");
    const isProviders = (detail: string): boolean => {
      const type = BUILT_IN_DETAIL.exec(detail)?.[1];
      return !type || others.some((tool) => asText(tool.type).startsWith(type));
    };
    return {
      ...rest,
      ...(this.#request.tools != null && { tools }),
      ...(choice != null && (tools.length > 0 || choice === "none") && { tool_choice: choice }),
      ...(hasHosted && max_tool_calls != null && { max_tool_calls: Math.max(1, callsLeft) }),
      ...(include && { include: include.filter(isProviders) }),
    };
  }

  #functions(only: GatewayTool[] | undefined): JsonObject[] {
    return [...this.#byWireName]
      .filter(([, tool]) => only?.includes(tool) ?? tool.offered)
      .map(([name, { description, parameters }]) => ({
        type: "function",
        name,
        description,
        parameters,
        strict: false,
      }));
  }

  #laterChoice(): unknown {
    return this.isClosed ? "none" : undefined;
  }

  #readChoice(): unknown {
    const given = this.#plan.allowed?.mode ?? this.#request.tool_choice;
    const choice = asObject(given);
    const isNamed = ({ entry, toolset }: OpenedTool): boolean =>
      toolset !== undefined &&
      (choice?.type === "mcp"
        ? entry.type === "mcp" && entry.server_label === choice.server_label
        : family(entry.type) === family(choice?.type));
    const named = choice && this.#opened.find(isNamed);
    if (!named) {
      const isOthers = this.#others.some(({ type }) => type === "mcp");
      if (choice?.type === "mcp" && !isOthers)
        throw invalid("tool_choice", "it names a server that is not in 'tools'");
      return given;
    }
    const wanted = named.tools.filter(({ name, offered }) => offered && name === (choice.name ?? name));
    this.#forced = wanted.flatMap(({ server, name }) => this.find(server, name) ?? []);
    if (this.#forced.length === 0)
      throw invalid("tool_choice", named.error ?? "it names no tool that you may use");
    return "required";
  }
}

function family(type: unknown): string {
  return asText(type).replace(/(_preview)?(_\d{4}_\d\d_\d\d)?$/, "");
}

interface ClientView {
  /** False for a client whose API has neither approvals nor `mcp_list_tools` items. */
  canAsk: boolean;
  /** The caller may not learn the names of its servers and tools. */
  hidesTools: boolean;
}

/** Tells a client of tools that will not run, where no item of its response can say so. */
export function warnOfUnusableTools(
  opened: readonly OpenedTool[],
  { canAsk, hidesTools }: ClientView,
  warnings: Warnings,
): void {
  for (const { toolset, tools, error } of opened) {
    if (error && (!canAsk || hidesTools)) {
      if (hidesTools) warnings.ignored("mcp", "An MCP server could not be used, so its tools were left out.");
      else warnings.ignored(`mcp.${toolset?.listedAs}`, error);
    }
    const asked = canAsk ? [] : tools.filter(({ verdict }) => verdict.action === "ask");
    for (const setting of ["approval", "require_approval"]) {
      const denied = asked.filter(({ verdict }) => (verdict.rule === "request") !== (setting === "approval"));
      const [first] = denied;
      if (!first) continue;
      const cause = `This API cannot ask the user, so tools that need approval are denied until '${setting}' allows them`;
      if (hidesTools) warnings.changed(`mcp.${setting}`, `${cause}.`);
      else {
        const names = denied.map(({ name }) => name).join(", ");
        warnings.changed(`mcp.${first.server}.${setting}`, `${cause}: ${names}.`);
      }
    }
  }
}

import { toolOutput } from "./history.ts";
import type { Item, Tool } from "./types.ts";

export function describeTools(tools: Tool[] | undefined): Tool[] | undefined {
  return tools?.map(({ run: _, ...tool }) => ({ type: "function", ...tool }));
}

export function findTool(tools: Tool[] | undefined, call: Item): Tool | undefined {
  return tools?.find((tool) => tool.run && tool.name === call.name);
}

/** A failure is the call's output, so that the model can mend its arguments or explain. */
export async function runTool(tool: Tool, call: Item, signal: AbortSignal): Promise<Item> {
  try {
    const result = await tool.run?.(JSON.parse(call.arguments || "{}"), { id: call.call_id ?? "", signal });
    return toolOutput(call, typeof result === "string" ? result : JSON.stringify(result ?? null));
  } catch (error) {
    return toolOutput(call, `Error: ${error instanceof Error ? error.message : error}`);
  }
}

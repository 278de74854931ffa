import type { Warnings } from "../../../formats/bridge/warnings.ts";
import type { OpenedTool } from "./offer.ts";

export interface ClientView {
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

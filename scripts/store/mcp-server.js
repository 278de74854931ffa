// An MCP server with one tool, so that a filled store holds tool calls and their approvals.
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";

const server = new McpServer({ name: "garden", version: "1.0.0" });
server.registerTool("water", { description: "Waters the roses" }, () => ({
  content: [{ type: "text", text: "Watered." }],
}));
await server.connect(new StdioServerTransport());

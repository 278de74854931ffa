import type { JsonObject } from "../../../support/json.ts";
import { freeName } from "../conversion.ts";
import type { Setting } from "../setting.ts";

/** Any other value is the path of a file. */
const SOURCES = new Map([
  ["kubernetes", "caller"],
  ["client", "client"],
  ["oauth", "oauth"],
]);

const APPROVALS = new Map<unknown, string>([
  ["never", "allow"],
  ["always", "ask"],
]);

export function mcpServersOf(list: Setting, notes: string[]): Map<string, JsonObject> {
  const servers = new Map<string, JsonObject>();
  for (const server of list.children()) {
    const name = freeName(server.at("name").text() ?? "", servers);
    const url = server.at("url").text();
    const headers = server
      .at("authorization_headers")
      .children()
      .map((header) => {
        const text = header.text()?.trim() ?? "";
        return [header.key.toLowerCase(), SOURCES.has(text) ? { from: SOURCES.get(text) } : { file: text }];
      });
    const forwarded = server
      .at("headers")
      .texts()
      ?.map((header) => header.toLowerCase());
    // Only `from: caller` keeps a gateway key from going along.
    const callers = forwarded?.includes("authorization") ? { authorization: { from: "caller" } } : {};
    servers.set(name, {
      name,
      protocol: /\/sse\/?\}?$/.test(url ?? "") ? "sse" : "streamable",
      url,
      headers: { ...callers, ...Object.fromEntries(headers) },
      forward_headers: forwarded?.filter((header) => header !== "authorization"),
      timeout: server.at("timeout").seconds(),
      approval: approvalOf(server.at("require_approval")),
    });
  }
  const undecided = [...servers].filter(([, { approval }]) => !approval).map(([name]) => name);
  if (undecided.length > 0) {
    notes.push(
      `A query cannot ask for approval, so the tools of ${undecided.join(", ")} that are not marked read-only are denied. Set \`approval: allow\` on those that may run; \`turnwire doctor\` lists them.`,
    );
  }
  return servers;
}

function approvalOf(setting: Setting): string | undefined {
  const approval = APPROVALS.get(setting.raw);
  return approval
    ? setting.takeAs(approval)
    : setting.leave("set `approval` on the server's `tools` instead");
}

import type { JsonObject } from "../../../support/json.ts";
import { freeName } from "../conversion.ts";
import type { Setting } from "../setting.ts";

/** Any other value is the path of a file. */
const SOURCES = new Map([
  ["kubernetes", "caller"],
  ["client", "client"],
  ["oauth", "oauth"],
]);

export function mcpServersOf(list: Setting): Map<string, JsonObject> {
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
    });
  }
  return servers;
}

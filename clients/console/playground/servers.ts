import type { Tool } from "../../client/index.ts";
import type { Api } from "../api.ts";
import { h } from "../dom.ts";

interface Catalogue {
  data: { server_label: string; name: string }[];
  servers: { name: string; error?: string }[];
}

export interface ServerPicker {
  element: HTMLElement;
  read(): Tool[];
}

/** The gateway's MCP servers, to offer to the model. It stays hidden for a caller who has none. */
export function serverPicker(api: Api): ServerPicker {
  const asks = h("input", { type: "checkbox" });
  const boxes = new Map<string, HTMLInputElement>();
  const element = h(
    "fieldset",
    { class: "servers", hidden: true },
    h("legend", {}, "Tools that the gateway runs"),
  );

  function show({ data, servers }: Catalogue): void {
    for (const { name, error } of servers) {
      const box = h("input", { type: "checkbox", disabled: Boolean(error) });
      const tools = data.filter((tool) => tool.server_label === name).map((tool) => tool.name);
      const about = error ?? `${tools.length} ${tools.length === 1 ? "tool" : "tools"}`;
      boxes.set(name, box);
      element.append(
        h(
          "label",
          { class: "check", title: tools.join(", ") },
          box,
          h("span", {}, h("code", {}, name), ` ${about}`),
        ),
      );
    }
    element.append(h("label", { class: "check" }, asks, h("span", {}, "Ask me before every call")));
    element.hidden = servers.length === 0;
  }

  // A caller may lack the right to list tools, and can still chat.
  api.get<Catalogue>("/v1/tools").then(show, () => {});
  return {
    element,
    read: () =>
      [...boxes]
        .filter(([, box]) => box.checked)
        .map(([server_label]) => ({
          type: "mcp",
          server_label,
          ...(asks.checked && { require_approval: "always" }),
        })),
  };
}

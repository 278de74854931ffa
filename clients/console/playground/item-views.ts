import type { Frame, Item } from "../../client/index.ts";
import { h, oncePerPaint } from "../dom.ts";
import { StreamedMarkdown } from "../markdown.ts";

/** Shows one output item while it streams. */
export interface ItemView {
  element: HTMLElement;
  delta(frame: Frame): void;
  done(item: Item): void;
}

function textOf(parts: unknown): string {
  if (!Array.isArray(parts)) return "";
  return parts.map((part) => part.text ?? part.refusal ?? "").join("\n\n");
}

function prose(element: HTMLElement, wholeText: (item: Item) => string): ItemView {
  const markdown = new StreamedMarkdown();
  const draw = oncePerPaint(() => markdown.draw());
  let part: unknown;
  element.append(markdown.element);
  return {
    element,
    delta({ delta = "", summary_index = 0 }) {
      markdown.append(part === undefined || part === summary_index ? delta : `\n\n${delta}`);
      part = summary_index;
      draw();
    },
    done(item) {
      if (part === undefined) markdown.append(wholeText(item));
      markdown.draw();
    },
  };
}

function reasoning(): ItemView {
  const details = h("details", { class: "reasoning", open: true }, h("summary", {}, "Reasoning"));
  const view = prose(
    details,
    (item) => textOf(item.summary) || textOf(item.content) || "Not shown by the provider.",
  );
  return {
    ...view,
    done(item) {
      view.done(item);
      details.open = false;
    },
  };
}

/** Any item that is not words: a function call, or a tool that the provider or the gateway ran. */
function toolCall({ type = "", name: tool, server_label: server }: Item): ItemView {
  const name = [server, tool].filter(Boolean).join(":");
  const args = h("pre");
  const title = h(
    "div",
    { class: "call-title" },
    h("span", {}, type.replaceAll("_", " ")),
    name && h("code", {}, name),
  );
  const element = h("div", { class: "call" }, title, args);
  return {
    element,
    delta: ({ delta = "" }) => args.append(delta),
    done(item) {
      const listed =
        type === "mcp_list_tools" ? (item.tools as Item[]).map((each) => each.name).join(", ") : undefined;
      args.textContent =
        item.arguments ?? listed ?? JSON.stringify(item.action ?? item.input ?? item.tools) ?? "";
      args.hidden = /^(\{\s*\})?$/.test(args.textContent);
      const output = item.output ?? errorText(item.error);
      if (output) element.append(callOutput(output));
    },
  };
}

function errorText(error: unknown): unknown {
  const { message, content } = (error ?? {}) as { message?: string; content?: unknown };
  return message ?? (textOf(content) || error);
}

export function callOutput(output: unknown): HTMLElement {
  return h("pre", { class: "call-output" }, typeof output === "string" ? output : JSON.stringify(output));
}

export function viewOf(item: Item): ItemView {
  if (item.type === "message") return prose(h("div"), ({ content }) => textOf(content));
  return item.type === "reasoning" ? reasoning() : toolCall(item);
}

import type { Tool } from "../../client/index.ts";
import type { Api } from "../api.ts";
import { h } from "../dom.ts";
import { serverPicker } from "./servers.ts";

const LOCAL_TIME: Tool = {
  type: "function",
  name: "local_time",
  description: "Gives the user's local date, time and time zone.",
  parameters: { type: "object", properties: {}, additionalProperties: false },
};

export function localTime(): object {
  return { time: new Date().toLocaleString("en-US"), zone: Intl.DateTimeFormat().resolvedOptions().timeZone };
}

export interface Settings {
  instructions?: string;
  reasoning?: { effort: string; summary: "auto" };
  tools?: Tool[];
}

export interface SettingsPanel {
  element: HTMLElement;
  read(): Settings;
  offerTool(offered: boolean): void;
}

export function settingsPanel(api: Api): SettingsPanel {
  const servers = serverPicker(api);
  const instructions = h("textarea", { rows: 6, placeholder: "You are a helpful assistant." });
  const efforts = ["low", "medium", "high"].map((effort) => h("option", {}, effort));
  const effort = h("select", {}, h("option", { value: "" }, "The model's default"), ...efforts);
  const tool = h("input", { type: "checkbox" });
  const toolText = h(
    "span",
    {},
    "Offer the tool ",
    h("code", {}, LOCAL_TIME.name),
    ", which runs in this page",
  );
  return {
    element: h(
      "div",
      { class: "panel" },
      h("label", { class: "field" }, "Instructions", instructions),
      h("label", { class: "field" }, "Reasoning effort", effort),
      h("label", { class: "check" }, tool, toolText),
      servers.element,
    ),
    read() {
      const tools = [...(tool.checked ? [LOCAL_TIME] : []), ...servers.read()];
      return {
        instructions: instructions.value.trim() || undefined,
        reasoning: effort.value ? { effort: effort.value, summary: "auto" } : undefined,
        tools: tools.length > 0 ? tools : undefined,
      };
    },
    offerTool(offered) {
      tool.checked = offered;
    },
  };
}

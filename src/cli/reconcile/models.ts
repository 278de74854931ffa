import { undated } from "../../core/billing/prices/names.ts";

/** The row for the fees of a provider's own tools, which reports list apart from any model. */
export const HOSTED_TOOLS = "(hosted tools)";
/** The row for a cost of which a report says nothing more. */
export const NO_MODEL = "(no model)";

const HOSTED_TOOL = /^(web|file)[\s_]search|^code[\s_](interpreter|execution)|tool\scalls?$/i;
/** OpenAI's line items: `gpt-5, input`, `flex | gpt-5, output, long context`, `gpt-audio audio, input`. */
const LINE_ITEM = /^(?:[^,]*\|\s*)?([^\s,|]+)(?:\s(?:text|audio|image))?,\s/;
/** Calls name a fine-tuned model `ft:BASE:org::id`, and OpenAI's costs name it `ft-BASE`. */
const FINE_TUNED = /^ft:([^:]+):.*/;

/** The model that a line item of OpenAI's names, if it has the form that does. */
export function modelOfLineItem(item: string): string | undefined {
  return LINE_ITEM.exec(item)?.[1];
}

export function isHostedTool(item: string): boolean {
  return HOSTED_TOOL.test(item);
}

/** The name of the row that a model or a line item is counted in. A model's snapshots share one. */
export function rowName(item: string): string {
  if (isHostedTool(item)) return HOSTED_TOOLS;
  return undated((modelOfLineItem(item) ?? item).replace(FINE_TUNED, "ft-$1")) || NO_MODEL;
}

/** What two names of one row have in common: consoles write `claude-sonnet-4-5` as `Claude Sonnet 4.5`. */
export function rowKey(name: string): string {
  return name.toLowerCase().replace(/[\s._]+/g, "-");
}

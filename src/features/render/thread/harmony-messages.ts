import { z } from "zod";
import { asObjects } from "../../../support/json.ts";
import { invalid, validate } from "../../../support/validate.ts";
import type { Message } from "../requests.ts";
import { type ChatPrompt, reasoningOf, textOf, toolsAsWritten } from "./conversation.ts";
import { toolNamespace } from "./harmony-tools.ts";
import { Literals, rustFloat } from "./literals.ts";
import { unsupported, unsupportedPart } from "./refusals.ts";

export interface HarmonyMessage {
  /** A role and perhaps `:name`, or a tool. */
  author: string[];
  recipient?: string;
  channel?: "analysis" | "commentary" | "final";
  isCall?: boolean;
  text: string;
}

const settingsSchema = z.object({
  reasoning_effort: z.enum(["low", "medium", "high"]).default("medium"),
  model_identity: z.string().default("You are ChatGPT, a large language model trained by OpenAI."),
  knowledge_cutoff: z.string().default("2024-06"),
  conversation_start_date: z
    .string()
    .nullable()
    .default(() => new Date().toISOString().slice(0, 10)),
});

const instructs = ({ role }: Message): boolean => role === "system" || role === "developer";

export function toHarmony(conversation: ChatPrompt): HarmonyMessage[] {
  const { messages, tools, ending, kwargs, ownTemplate } = conversation;
  if (ownTemplate !== undefined) throw unsupported("chat_template", "the Harmony format takes no template");
  if (asObjects(kwargs.documents).length > 0) throw unsupported("documents", "put their text in a message");
  if (kwargs.builtin_tools) throw unsupported("chat_template_kwargs.builtin_tools", "give function tools");

  const firstSpoken = messages.findIndex((message) => !instructs(message));
  const opening = firstSpoken < 0 ? messages : messages.slice(0, firstSpoken);
  const instructions = opening.map(contentOf).filter(Boolean).join("\n\n");
  const literals = new Literals(rustFloat);
  const developerText = [
    instructions && `# Instructions\n\n${instructions}`,
    tools.length > 0 && literals.restore(toolNamespace(toolsAsWritten(conversation, literals))),
  ]
    .filter(Boolean)
    .join("\n\n");

  const calledTools = new Map<unknown, string>();
  const dialogue = messages.flatMap((message, index) =>
    index < opening.length ? [] : spoken(message, index, calledTools),
  );
  // Reasoning is forgotten once it has led to an answer, unless that answer is what is being rendered.
  const answered = ending === "generate" ? dialogue : dialogue.slice(0, -1);
  const lastAnswer = answered.findLastIndex(({ channel }) => channel === "final");
  return [
    { author: ["system"], text: systemText(conversation) },
    ...(developerText ? [{ author: ["developer"], text: developerText }] : []),
    ...dialogue.filter(({ channel }, index) => channel !== "analysis" || index > lastAnswer),
  ];
}

function systemText({ kwargs, tools }: ChatPrompt): string {
  const settings = validate(settingsSchema, kwargs);
  const date = settings.conversation_start_date;
  return [
    settings.model_identity,
    `Knowledge cutoff: ${settings.knowledge_cutoff}`,
    ...(date === null ? [] : [`Current date: ${date}`]),
    `\nReasoning: ${settings.reasoning_effort}\n`,
    "# Valid channels: analysis, commentary, final. Channel must be included for every message.",
    ...(tools.length > 0 ? ["Calls to these tools must go to the commentary channel: 'functions'."] : []),
  ].join("\n");
}

/** `calledTools` gathers the name of each call by its id, as a result is written under that name. */
function spoken(message: Message, index: number, calledTools: Map<unknown, string>): HarmonyMessage[] {
  const text = contentOf(message, index);
  if (instructs(message)) return [{ author: ["developer"], text: `# Instructions\n\n${text}` }];
  if (message.role === "tool") {
    const name = calledTools.get(message.tool_call_id) ?? message.name;
    if (!name) throw invalid(`messages[${index}].tool_call_id`, "no earlier tool call has this id");
    return [{ author: [`functions.${name}`], recipient: "assistant", channel: "commentary", text }];
  }
  const author = message.name ? [message.role, `:${message.name}`] : [message.role];
  if (message.role === "user") return [{ author, text }];

  const reasoning = reasoningOf(message);
  const calls = message.tool_calls ?? [];
  const said: HarmonyMessage[] = reasoning ? [{ author, channel: "analysis", text: reasoning }] : [];
  if (calls.length === 0) said.push({ author, channel: "final", text });
  else if (text) said.push({ author, channel: "commentary", text });
  for (const { id, function: called } of calls) {
    calledTools.set(id, called.name);
    const given = called.arguments ?? "{}";
    const json = typeof given === "string" ? given : JSON.stringify(given);
    said.push({
      author,
      recipient: `functions.${called.name}`,
      channel: "commentary",
      isCall: true,
      text: json,
    });
  }
  return said;
}

function contentOf({ content, refusal }: Message, index: number): string {
  if (!Array.isArray(content)) return content ?? refusal ?? "";
  const texts = content.map((part, at) => {
    const text = textOf(part);
    if (text === undefined) throw unsupportedPart(`messages[${index}].content[${at}]`, part.type);
    return text;
  });
  return texts.join("\n");
}

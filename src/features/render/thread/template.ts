import { randomUUID } from "node:crypto";
import { parseClientJson } from "../../../support/client-json.ts";
import { type ApiError, gatewayError, messageOf } from "../../../support/errors.ts";
import type { JsonObject } from "../../../support/json.ts";
import { invalid } from "../../../support/validate.ts";
import type { Message, Part } from "../requests.ts";
import { type ChatPrompt, reasoningOf, textOf, toolsAsWritten } from "./conversation.ts";
import { strip, Template } from "./jinja.ts";
import { Literals, pythonFloat } from "./literals.ts";
import { unsupportedPart } from "./refusals.ts";

/** The kinds of part besides text, by the names that templates know them by. */
const MEDIA = new Map([
  ["image_url", "image"],
  ["input_audio", "audio"],
  ["video_url", "video"],
]);
const MAX_MESSAGE_LENGTH = 1000;

/** A Jinja chat template, given its messages in the shape that Hugging Face's templates expect. */
export class ChatTemplate {
  readonly #template: Template;
  readonly #specialTokens: Record<string, string>;
  readonly #knowsDeveloper: boolean;
  readonly #takenParts = new Map<string, boolean>();

  constructor(source: string, specialTokens: Record<string, string>) {
    try {
      // Python's Jinja reads every kind of line break in a template as \n.
      this.#template = new Template(source.replace(/\r\n?/g, "\n"));
    } catch (thrown) {
      throw templateFault("cannot be parsed", thrown, "chat_template");
    }
    this.#specialTokens = specialTokens;
    this.#knowsDeveloper = /["']developer["']/.test(source);
  }

  apply(conversation: ChatPrompt): string {
    const { messages, tools, ending, kwargs } = conversation;
    const literals = new Literals(pythonFloat);
    const shaped = messages.map((message, index) => this.#shape(message, `messages[${index}]`, literals));
    const mark = ending === "continue" ? markEnd(shaped.at(-1) ?? {}) : undefined;
    let text: string;
    try {
      text = this.#template.render({
        documents: null,
        ...this.#specialTokens,
        ...kwargs,
        messages: shaped,
        tools: tools.length > 0 ? toolsAsWritten(conversation, literals) : null,
        add_generation_prompt: ending === "generate",
      });
    } catch (thrown) {
      throw templateFault("raised an error", thrown, "messages");
    }
    return literals.restore(mark ? cutAt(mark, text) : text);
  }

  #shape(message: Message, param: string, literals: Literals): JsonObject {
    const { role, content, refusal, tool_calls } = message;
    const reasoning = reasoningOf(message);
    // Templates ask whether a field is defined, so one that is null or empty must be absent.
    const fields = Object.entries({
      ...message,
      // A template that does not know a role tends to leave its message out.
      role: role === "developer" && !this.#knowsDeveloper ? "system" : role,
      content: this.#content(content ?? refusal ?? "", `${param}.content`),
      reasoning,
      reasoning_content: reasoning,
      tool_calls: tool_calls?.length
        ? tool_calls.map((call, at) => {
            const parsed = parseArguments(call.function.arguments, `${param}.tool_calls[${at}]`, literals);
            return { ...call, function: { ...call.function, arguments: parsed } };
          })
        : undefined,
    });
    return Object.fromEntries(fields.filter(([, value]) => value != null));
  }

  #content(content: string | Part[], param: string): string | JsonObject[] {
    if (typeof content === "string") return content;
    const parts = content.map((part, at) => {
      const text = textOf(part);
      if (text !== undefined) return { type: "text", text };
      const type = MEDIA.get(part.type);
      if (!type || !this.#takes(type)) throw unsupportedPart(`${param}[${at}]`, part.type);
      return { type };
    });
    return this.#takes("text") ? parts : parts.map(({ text }) => text).join("\n");
  }

  /** Found by trial, as a template does not say: it must neither fail, nor print the list, nor skip the part. */
  #takes(type: string): boolean {
    const known = this.#takenParts.get(type);
    if (known !== undefined) return known;
    const trial = (content: unknown): string | undefined => {
      try {
        const messages = [{ role: "user", content }];
        return this.#template.render({ ...this.#specialTokens, messages, add_generation_prompt: false });
      } catch {
        return undefined;
      }
    };
    const text = { type: "text", text: randomUUID() };
    const plain = trial([text]) ?? "";
    const takesLists = plain.includes(text.text) && !plain.includes(`"${text.text}"`);
    const takes = takesLists && (type === "text" || (trial([{ type }, text]) ?? plain) !== plain);
    this.#takenParts.set(type, takes);
    return takes;
  }
}

function templateFault(what: string, thrown: unknown, param: string): ApiError {
  const message = `The chat template ${what}: ${messageOf(thrown).slice(0, MAX_MESSAGE_LENGTH)}`;
  return gatewayError("chat_template_error", message, { param });
}

function parseArguments(
  given: string | JsonObject | null | undefined,
  param: string,
  literals: Literals,
): JsonObject {
  if (typeof given !== "string") return given ?? {};
  if (given.trim() === "") return {};
  try {
    parseClientJson(Buffer.from(given));
    return literals.parse(given);
  } catch {
    throw invalid(`${param}.function.arguments`, "expected a JSON object");
  }
}

/** Ends the message's text with a mark, and a space that shows whether the template trims. */
function markEnd(message: JsonObject): string {
  const mark = randomUUID();
  const part: JsonObject | undefined = Array.isArray(message.content) ? message.content.at(-1) : undefined;
  if (typeof message.content === "string") message.content += `${mark} `;
  else if (typeof part?.text === "string") part.text += `${mark} `;
  return mark;
}

function cutAt(mark: string, text: string): string {
  const end = text.lastIndexOf(mark);
  if (end < 0) throw invalid("continue_final_message", "the template shows no text at the end to continue");
  return text[end + mark.length] === " " ? text.slice(0, end) : strip("rstrip", text.slice(0, end));
}

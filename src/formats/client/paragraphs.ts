import type { Item } from "../responses/types.ts";
import { isToolCall, textsOf } from "./output.ts";
import type { OutputChange } from "./output-reader.ts";

const BREAK = "\n\n";

/**
 * For formats that have one text for a whole answer, and nothing to show for a tool that ran within it.
 * What the model wrote before the tool and after it must not run together.
 */
export class Paragraphs {
  #hasText = false;
  #toolRan = false;

  /** The step, with a break before its text where one is due. */
  part(step: OutputChange): OutputChange {
    if (step.kind === "open") this.note(step.item);
    if (step.kind !== "delta" || step.channel !== "text") return step;
    const gap = this.beforeText();
    return gap ? { ...step, text: gap + step.text } : step;
  }

  note(item: Item): void {
    this.#toolRan ||= item.type !== "message" && item.type !== "reasoning" && !isToolCall(item);
  }

  beforeText(): string {
    const gap = this.#hasText && this.#toolRan ? BREAK : "";
    this.#hasText = true;
    this.#toolRan = false;
    return gap;
  }
}

/** The output with each break as a message of its own, so that citations after it keep their places. */
export function inParagraphs(output: readonly Item[]): Item[] {
  const paragraphs = new Paragraphs();
  return output.flatMap((item) => {
    paragraphs.note(item);
    const text = textsOf(item).text && paragraphs.beforeText();
    return text ? [{ type: "message", content: [{ type: "output_text", text }] }, item] : [item];
  });
}

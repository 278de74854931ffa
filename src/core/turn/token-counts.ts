// Counts by a model's own tokenizer, for the counting routes and for bills alike.

import type { ResponsesRequest } from "../../../protocol/request.ts";
import { readPrompt } from "../../formats/bridge/prompt.ts";
import { Warnings } from "../../formats/bridge/warnings.ts";
import { toChatBody } from "../../formats/chat/upstream/request.ts";
import type { Quirks } from "../../formats/quirks.ts";
import { isCredible } from "../../formats/usage.ts";
import type { Target } from "../../providers/provider.ts";
import type { Counter } from "../billing/counter.ts";
import type { CallResult, TurnOrigin } from "./operation.ts";

export function counterAt({ provider, model }: Target, origin: TurnOrigin): Counter | undefined {
  return origin.tokenizers?.counterFor(provider.name, model, origin.caller.principal);
}

/** `request.input` is the whole history. It is counted as the Chat bridge would send it. */
export function countRequest(counter: Counter, request: ResponsesRequest, quirks: Quirks): Promise<number> {
  return counter.chat(toChatBody(readPrompt(request, quirks, new Warnings())));
}

/** Undefined where the template refuses the request or the threads are busy: an estimate then stands in. */
export async function tryCount(count: () => Promise<number> | undefined): Promise<number | undefined> {
  try {
    return await count();
  } catch {
    return undefined;
  }
}

/** Puts counts in place of the estimates of a call that will be billed by them. */
export async function recount(
  result: CallResult,
  counter: Counter,
  call: { countInput(): Promise<number>; output(): string | undefined },
): Promise<void> {
  const { status, firstOutputAt, report } = result;
  const usage = report.usage && isCredible(report.usage) ? report.usage : undefined;
  const isReported = usage && !usage.estimated && usage.input_tokens + usage.output_tokens > 0;
  if (isReported || (status === "failed" && firstOutputAt === undefined)) return;

  // One after the other, so that no second thread has to load the tokenizer.
  const input = usage?.input_tokens || (await tryCount(call.countInput));
  const prompt = call.output();
  const output = prompt && (await tryCount(() => counter.prompt({ prompt, add_special_tokens: false })));
  if (input) result.countedInputTokens = input;
  if (output) result.estimatedOutputTokens = output;
}

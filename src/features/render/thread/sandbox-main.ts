// Applies one template and ends. It keeps its own time, so it ends even if the gateway has been killed.
import { json } from "node:stream/consumers";
import { runInNewContext } from "node:vm";
import { ApiError, gatewayError } from "../../../support/errors.ts";
import { limitTexts } from "./jinja.ts";
import type { SandboxJob, SandboxOutcome } from "./sandbox.ts";
import { ChatTemplate } from "./template.ts";

const { source, specialTokens, conversation, timeout, maxSize } = (await json(process.stdin)) as SandboxJob;

limitTexts(maxSize);

function attempt(): SandboxOutcome {
  const apply = (): string => new ChatTemplate(source, specialTokens).apply(conversation);
  try {
    return { text: runInNewContext("apply()", { apply }, { timeout }) };
  } catch (thrown) {
    const timedOut = (thrown as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT";
    const message = `The chat template ${timedOut ? "ran past render.request_template_timeout" : "failed"}.`;
    const error =
      thrown instanceof ApiError
        ? thrown
        : gatewayError("chat_template_error", message, { param: "chat_template" });
    return { error: { ...error.toBody(), status: error.status } };
  }
}

process.stdout.write(JSON.stringify(attempt()));

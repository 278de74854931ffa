// A request's own template runs in a process of its own. A thread would not do: when V8 cannot make one
// large allocation, it ends the whole process.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { ApiError, type ApiErrorFields, gatewayError } from "../../../support/errors.ts";
import { parseObject } from "../../../support/json.ts";
import type { ChatPrompt } from "./conversation.ts";

const HEAP_MB = 256;
const PROGRAM = fileURLToPath(new URL("./sandbox-main.js", import.meta.url));

export interface SandboxJob {
  source: string;
  specialTokens: Record<string, string>;
  conversation: ChatPrompt;
  timeout: number;
  maxSize: number;
}

export type SandboxOutcome = { text: string } | { error: ApiErrorFields };

export async function applyApart(job: SandboxJob): Promise<string> {
  const child = spawn(process.execPath, [`--max-old-space-size=${HEAP_MB}`, PROGRAM], {
    env: {},
    stdio: ["pipe", "pipe", "ignore"],
  });
  // A process that ends before it has read its job is dealt with below.
  child.stdin.on("error", () => {}).end(JSON.stringify(job));
  const [output] = await Promise.all([text(child.stdout), once(child, "close")]);
  const outcome = parseObject(output) as SandboxOutcome | undefined;
  if (!outcome) {
    const message = `The chat template needs more than ${HEAP_MB} MB of memory.`;
    throw gatewayError("chat_template_error", message, { param: "chat_template" });
  }
  if ("error" in outcome) throw new ApiError(outcome.error);
  return outcome.text;
}

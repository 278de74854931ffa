import { createContext, Script } from "node:vm";
import { parentPort } from "node:worker_threads";
import type { RedactionJob, RedactionReply } from "./redactor.ts";

// Only a script's timeout can stop a pattern that backtracks, short of ending the thread.
const sandbox = createContext({ work() {} });
const script = new Script("work()");

parentPort?.on("message", ({ rules, texts, timeout }: RedactionJob) => {
  const changes: [index: number, text: string][] = [];
  sandbox.work = (): void => {
    for (const [index, text] of texts.entries()) {
      const redacted = rules.reduce(
        (soFar, { pattern, replacement }) => soFar.replace(pattern, replacement),
        text,
      );
      if (redacted !== text) changes.push([index, redacted]);
    }
  };
  let reply: RedactionReply = { changes };
  try {
    script.runInContext(sandbox, { timeout });
  } catch (fault) {
    reply = { fault: String(fault) };
  }
  parentPort?.postMessage(reply);
});

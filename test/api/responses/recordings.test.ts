import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { setup } from "../../support/harness.ts";
import { lacks, shared } from "../../support/needs.ts";

const folder = join(shared ?? "", "recordings/responses");
const isDelta = (line) => JSON.parse(line).type.endsWith(".delta");

/** A file may hold several responses. */
function responsesIn(name) {
  const responses = [];
  for (const line of readFileSync(join(folder, name), "utf8").split("\n")) {
    if (!line.trim()) continue;
    if (JSON.parse(line).type === "response.created") responses.push([]);
    responses.at(-1).push(line.trim());
  }
  return responses;
}

describe.skipIf(lacks("the recordings", shared)).each(["responses-ws", "responses"])("over %s", (api) => {
  test.for(shared ? readdirSync(folder) : [])("%s keeps its deltas' bytes and its usage", async (name) => {
    const { sim, connect, bills } = await setup({ provider: { api }, routing: { retries: 0 } });
    for (const raw of responsesIn(name)) {
      sim.script({ raw });
      const socket = await connect();
      const { last } = await socket.turn({ input: "a" });
      const { status, usage } = JSON.parse(raw.at(-1)).response;

      expect(socket.frames.filter(isDelta)).toEqual(raw.filter(isDelta));
      expect(last.type).toBe(status === "failed" ? "error" : `response.${status}`);
      expect((await bills()).at(-1)).toMatchObject({
        status,
        usage: {
          input_tokens: usage?.input_tokens ?? 0,
          cached_tokens: usage?.input_tokens_details?.cached_tokens ?? 0,
          output_tokens: usage?.output_tokens ?? 0,
          reasoning_tokens: usage?.output_tokens_details?.reasoning_tokens ?? 0,
          estimated: false,
        },
      });
    }
  });
});

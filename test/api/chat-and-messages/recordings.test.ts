import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { rawServer } from "../../providers/bridges/support.ts";
import { startGateway } from "../../support/harness.ts";
import { lacks, shared } from "../../support/needs.ts";
import { ask, PATHS } from "./support.ts";

const recordings = Object.keys(PATHS).flatMap((way) =>
  (shared ? readdirSync(join(shared, "recordings", way)) : ["none"]).map((file) => [way, file]),
);

describe.skipIf(lacks("the recordings", shared))("a recorded stream", () => {
  test("is found for each API", () => {
    expect([...new Set(recordings.map(([way]) => way))]).toEqual(Object.keys(PATHS));
  });

  test.each(recordings)(
    "%s/%s passes through unchanged, and is billed as when it is translated",
    async (way, file) => {
      const all = readFileSync(join(shared, "recordings", way, file), "utf8")
        .split(/\r?\n/)
        .filter(Boolean);
      const lines =
        way === "messages"
          ? all.slice(0, all.findIndex((line) => JSON.parse(line).type === "message_stop") + 1)
          : [...all, "[DONE]"];
      const upstream = await rawServer((reply) =>
        reply.end(lines.map((line) => `data: ${line}\n\n`).join("")),
      );
      const { post, bills } = await startGateway({
        providers: { raw: { api: way === "messages" ? way : "chat", base_url: upstream.url } },
      });

      const { text } = await post(
        PATHS[way],
        ask(way, { stream: true, stream_options: { include_usage: true } }),
      );
      expect([...text.matchAll(/^data: (.*)$/gm)].map(([, data]) => data)).toEqual(lines);
      await post("/v1/responses", { model: "m", input: "hi" });
      const [passed, translated] = await bills();
      expect([passed.usage, passed.usage.estimated]).toEqual([translated.usage, false]);
      expect(passed.status).toBe(translated.status);
    },
  );
});

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { gate } from "../../support/harness.ts";
import { MODEL, said, setUp } from "../client/set-up.ts";
import { noChromium, say, shown, useChromium } from "./chromium.ts";

const KEY = "the-key-of-the-backend";

describe.skipIf(noChromium)("examples/browser", () => {
  const visit = useChromium();

  async function start({ blockUpgrades = false } = {}) {
    const { auth } = parse(
      readFileSync("examples/browser/turnwire.yaml", "utf8").replace("${TURNWIRE_KEY}", KEY),
    );
    const setting = await setUp({ auth, server: { allowed_origins: ["http://127.0.0.1:*"] } });
    setting.proxy.blockUpgrades = blockUpgrades;
    const env = { TURNWIRE_URL: setting.proxy.url, TURNWIRE_KEY: KEY, MODEL, PORT: "0" };
    const backend = spawn(process.execPath, ["examples/browser/server.js"], { env });
    onTestFinished(() => backend.kill());
    const [line] = await once(backend.stdout, "data");
    const page = await visit(/http\S+/.exec(line)[0]);
    return { ...setting, page, log: page.getByRole("log") };
  }

  test("chats on a secret, through a cut connection", async () => {
    const { page, log, proxy, simulator, bills } = await start();
    const { until, open } = gate();
    simulator.script({ text: [..."abcdefghij"], hold: { at: 3, until } });
    await say(page, "Hello");
    await shown(log.locator("p")).toBe("abc");
    proxy.cut();
    open();
    await shown(log).toMatch(/^Hello\s+abcdefghij\s+\$0\.\d+$/);

    await expect.poll(() => bills).toMatchObject([{ user: "visitor", transport: "websocket" }]);
    expect(simulator.requests.map(({ body }) => body.instructions)).toEqual([
      expect.stringContaining("bicycle"),
    ]);
    expect(proxy.upgrades.length).toBeGreaterThan(1);
    expect(proxy.upgrades.join()).not.toContain(KEY);
  });

  test("chats through a proxy that blocks upgrades", async () => {
    const { page, log, simulator } = await start({ blockUpgrades: true });
    await say(page, "One");
    await say(page, "Two");
    await shown(log).toMatch(/You said: One\s+\$0\.\d+\s+Two\s+You said: Two\s+\$0\.\d+/);
    expect(await page.locator("output").innerText()).toBe("sse");
    expect(said(simulator.requests[1].context)).toEqual(["One", "You said: One", "Two"]);
  });
});

import { describe, expect, test } from "vitest";
import { noChromium, say, shown, useChromium } from "../../clients/console/chromium.ts";
import { call, calling, resultsIn, withKit } from "./servers.ts";

describe.skipIf(noChromium)("the playground", () => {
  const visit = useChromium();

  async function start() {
    const gateway = await withKit();
    const page = await visit(gateway.url);
    await page.getByLabel("Model", { exact: true }).selectOption("sim/echo");
    await page.getByRole("button", { name: "Settings" }).click();
    await page.getByLabel(/^kit \d+ tools$/).check();
    const ended = (turns) => expect.poll(() => page.locator('.turn[aria-busy="false"]').count()).toBe(turns);
    return { ...gateway, page, ended };
  }

  test("runs a server's tools, and sends the user's answers once every request has one", async () => {
    const { page, sim, kit, ended } = await start();
    const toolCalls = [
      call("add", { a: 2, b: 3 }),
      call("erase", { path: "<b>notes</b>" }),
      call("run", { code: "1" }),
    ];
    sim.script({ toolCalls }, "Erased, and not run.");
    await say(page, "Tidy up");
    await ended(1);
    await shown(page.locator(".call")).toMatch(/kit:add.*5.*kit:erase.*<b>notes<\/b>/s);

    await page
      .getByRole("group", { name: "Approval of erase" })
      .getByRole("button", { name: "Approve" })
      .click();
    await page.getByLabel("Reason for denying").fill("Too risky");
    expect(kit.calls()).toHaveLength(1);
    await page.getByRole("button", { name: "Deny" }).click();
    await ended(2);

    expect(await page.locator(".approval").allInnerTexts()).toEqual(["Approved", "Denied"]);
    expect(resultsIn(sim.requests[1])).toEqual([
      "5",
      "erased <b>notes</b>",
      expect.stringContaining("Too risky"),
    ]);
    await shown(page.locator(".answer-body").last()).toContain("Erased, and not run.");
  });

  test("can ask before every call, and a new message leaves a request unanswered", async () => {
    const { page, sim, kit, ended } = await start();
    await page.getByLabel("Ask me before every call").check();
    sim.script(calling("add", { a: 1, b: 1 }), "Fine.");
    await say(page, "Add");
    await ended(1);
    await say(page, "Never mind");
    await ended(2);

    expect([await page.locator(".approval").innerText(), kit.calls()]).toEqual(["Not run", []]);
  });
});

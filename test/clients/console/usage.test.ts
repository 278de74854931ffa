import { describe, expect, test } from "vitest";
import { MODEL, setUp } from "../client/set-up.ts";
import { noChromium, say, shown, useChromium } from "./chromium.ts";

const KEYS = {
  ada: "the-key-that-belongs-to-ada",
  "<b>bob</b>": "the-key-that-belongs-to-bob",
  ops: "the-key-of-the-operator",
};

async function billedGateway() {
  const api_keys = Object.entries(KEYS).map(([user, key]) => ({
    user,
    key,
    roles: [user === "ops" ? "ops" : "dev"],
  }));
  const access_rules = [
    { role: "dev", actions: ["turns.create", "models.read", "bills.read", "secrets.create"] },
    { role: "ops", actions: ["admin"] },
  ];
  const quotas = [{ name: "monthly", scope: "user", unit: "usd", limit: 5, period: "1mo" }];
  const setting = await setUp({ auth: { api_keys, access_rules }, quotas });
  for (const [user, input_tokens] of [
    ["ada", 1_000_000],
    ["<b>bob</b>", 2_000_000],
  ]) {
    setting.simulator.script({ usage: { input_tokens } });
    await setting.open({ key: KEYS[user] }).send({ model: MODEL, input: "Hello" }).result;
  }
  return setting;
}

async function signIn(page, key) {
  await page.getByLabel("API key").fill(key);
  await page.keyboard.press("Enter");
}

describe.skipIf(noChromium)("the console with auth", () => {
  const visit = useChromium();

  test("asks for a key, shows only that key's usage, and forgets it on signing out", async () => {
    const { url } = await billedGateway();
    const page = await visit(`${url}/#usage`);
    await signIn(page, "wrong");
    await shown(page.getByRole("alert")).toContain("invalid_api_key");
    await signIn(page, ` ${KEYS.ada} `);

    await shown(page.locator(".tile").first()).toContain("$1.00");
    await shown(page.locator(".legend")).toMatch(/sim\/echo\s+\$1\.00/);
    await shown(page.locator(".quota")).toMatch(/monthly.*\$4\.00 left/s);
    await shown(page.locator(".card").last()).toContain("ada");
    expect(await page.locator("main").innerText()).not.toContain("bob");

    await page.reload();
    await page.getByRole("link", { name: "Playground" }).click();
    await say(page, "Hello");
    await shown(page.locator(".answer footer")).toContain("tokens in");
    await page.getByRole("button", { name: "Code" }).click();
    expect(await page.content()).not.toContain(KEYS.ada);

    await page.getByRole("button", { name: "Sign out" }).click();
    await page.getByLabel("API key").waitFor();
    expect(await page.evaluate(() => sessionStorage.length + localStorage.length)).toBe(0);
  });

  test("marks every amount that lacks a rate as not exact", async () => {
    const { url, simulator } = await billedGateway();
    const page = await visit(url);
    await signIn(page, KEYS.ada);
    simulator.script({ usage: { input_tokens: 1_000_000 }, serviceTier: "scale" });
    await say(page, "Hello");
    await shown(page.locator(".answer footer")).toMatch(/≈\$1\.00.*no rate for service_tiers\.scale/s);

    await page.getByRole("link", { name: "Usage" }).click();
    await shown(page.locator(".tiles")).toMatch(/≈\$2\.00.*1 with a missing rate/s);
    await shown(page.locator(".card").last()).toMatch(/≈\$1\.000000.*\s\$1\.000000/s);
  });

  test("shows an admin everyone, by user and by keyboard, within a phone's width", async () => {
    const { url } = await billedGateway();
    const page = await visit(`${url}/#usage`, { viewport: { width: 360, height: 720 } });
    await signIn(page, KEYS.ops);
    await page.getByRole("radio", { name: "User" }).check();
    await page.getByRole("radio", { name: "30 days" }).check();
    await expect.poll(() => page.locator(".bar").count()).toBe(30);
    await shown(page.locator(".legend")).toMatch(/<b>bob<\/b>\s+\$2\.00\s+ada\s+\$1\.00/);

    await page.locator(".bars").focus();
    for (let step = 0; step < 3; step++) await page.keyboard.press("ArrowLeft");
    await shown(page.locator(".legend")).toMatch(/UTC\s+<b>bob<\/b>\s+\$0\.00/);
    const overflow = await page
      .locator(".page-scroller")
      .evaluate((box) => box.scrollWidth - box.clientWidth);
    expect(overflow).toBe(0);
  });

  test("shows tokens and no money to a secret that hides costs", async () => {
    const { url } = await billedGateway();
    const headers = { authorization: `Bearer ${KEYS.ada}` };
    const made = await fetch(`${url}/v1/client_secrets`, {
      method: "POST",
      headers,
      body: '{"hide_costs":true}',
    });
    const page = await visit(url);
    await signIn(page, (await made.json()).value);
    await page.getByLabel("Model", { exact: true }).selectOption(MODEL);
    await say(page, "Hello");
    await shown(page.locator(".answer footer")).toMatch(
      /^\d+ tokens in\s+\d+ out\s+[\d.]+ m?s to first token$/,
    );
    await page.getByRole("link", { name: "Usage" }).click();
    await shown(page.locator(".page")).toMatch(/Tokens over time.*Whole period.*First token/s);
    expect(await page.locator(".page").innerText()).not.toMatch(/\$|NaN|no price/);
  });
});

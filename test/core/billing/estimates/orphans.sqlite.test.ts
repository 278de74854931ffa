import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../../support/harness.ts";
import {
  admin,
  CHAINS,
  expectMostlyCached,
  MOSTLY_CACHED,
  quotas,
  RESENDERS,
  spentAt,
  start,
} from "./support.ts";

/** The store as a crash would leave it now. */
function crashed({ url }) {
  const path = join(temporaryFolder(), "crashed.db");
  const live = new Sqlite(url.replace("sqlite:", ""), { readonly: true });
  live.prepare("VACUUM INTO ?").run(path);
  live.close();
  return { url: `sqlite:${path}` };
}

test("an orphan is estimated from what its chain had cached, even if its process had not seen the chain", async () => {
  const first = await start();
  const { sim, store } = first;
  sim.script(MOSTLY_CACHED, MOSTLY_CACHED);
  const chained = await CHAINS["a chain of responses"](first);
  await first.gateway.close();
  const second = await start({ sim, store });
  const resent = await RESENDERS["Chat that passes through"](second);
  for (const next of [chained, resent]) await second.begin(...next);

  const orphans = (await (await start({ sim, store: crashed(store) })).bills(admin)).slice(2);
  expect(orphans.map(({ status }) => status)).toEqual(["orphaned", "orphaned"]);
  for (const orphan of orphans) expectMostlyCached(orphan);
});

test("waive_cut_turns makes an orphan free", async () => {
  const before = await start({ quotas });
  await before.begin("/v1/responses", { model: "responses/m", input: "hi" });
  const after = await start({ store: crashed(before.store), quotas, billing: { waive_cut_turns: true } });
  expect(await after.bills(admin)).toMatchObject([
    { status: "orphaned", waived: true, cost_nano_usd: { total: 0 } },
  ]);
  expect(await spentAt(after)).toEqual([0, 0, 0]);
});

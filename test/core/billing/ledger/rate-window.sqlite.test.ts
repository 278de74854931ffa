// On PostgreSQL the window follows the server's clock, which no test can move: see store/rate-limits.postgres.test.ts.
import { expect, onTestFinished, test, vi } from "vitest";
import { keyOf, startBilling } from "../../../support/billing.ts";

const [ADA, ADA_2, BOB, PRO] = ["ada", "ada2", "bob", "pro"].map(keyOf);
const keys = [
  { key: ADA, user: "ada" },
  { key: ADA_2, user: "ada" },
  { key: BOB, user: "bob" },
  { key: PRO, user: "pat", roles: ["pro"] },
];
const TURN = { model: "local/m", input: "hi" };

test("turns a minute are counted over a user's keys, sockets and requests", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => vi.useRealTimers());
  const rate_limits = { turns_per_minute: 2, role_limits: { pro: { turns_per_minute: "unlimited" } } };
  const gateway = await startBilling({ keys, rate_limits });
  const socket = await gateway.connect(ADA);
  await socket.turn(TURN);
  vi.advanceTimersByTime(20_000);
  await gateway.turn({ key: ADA_2 });

  expect((await socket.turn(TURN)).last).toMatchObject({
    status: 429,
    error: { code: "rate_limit_exceeded", headers: { "retry-after": "40" } },
  });
  const refused = await gateway.ask({ key: ADA });
  expect([refused.status, refused.headers.get("retry-after")]).toEqual([429, "40"]);
  expect(await gateway.bills()).toHaveLength(2);
  for (const key of [BOB, PRO, PRO, PRO]) expect((await gateway.ask({ key })).status).toBe(200);

  vi.advanceTimersByTime(40_000);
  expect((await socket.turn(TURN)).last.type).toBe("response.completed");
  expect((await socket.turn(TURN)).error.headers["retry-after"]).toBe("20");
});

import { expect, test } from "vitest";
import { keyOf, startBilling } from "../../../support/billing.ts";
import { gate } from "../../../support/harness.ts";

const [ADA, ADA_2, BOB, PRO] = ["ada", "ada2", "bob", "pro"].map(keyOf);
const keys = [
  { key: ADA, user: "ada" },
  { key: ADA_2, user: "ada" },
  { key: BOB, user: "bob" },
  { key: PRO, user: "pat", roles: ["pro"] },
];
const TURN = { model: "local/m", input: "hi" };

test("concurrent turns are counted over lanes and requests, until each turn ends in any way", async () => {
  const gateway = await startBilling({ keys, rate_limits: { concurrent_turns: 2 } });
  const { until, open } = gate();
  gateway.sim.script(
    { hold: { at: "end", until } },
    { hold: { at: "start", until }, error: { status: 400 } },
  );
  const socket = await gateway.connect(ADA);
  const running = ["a", "b"].map((stream_id) => socket.turn({ ...TURN, stream_id }));
  await expect.poll(() => gateway.sim.requests.length).toBe(2);

  expect((await socket.turn({ ...TURN, stream_id: "c" })).last).toMatchObject({
    status: 429,
    error: { code: "rate_limit_exceeded", headers: { "retry-after": "1" } },
  });
  expect((await gateway.ask({ key: ADA_2 })).status).toBe(429);
  expect((await gateway.ask({ key: BOB })).status).toBe(200);

  open();
  await Promise.all(running);
  const next = await Promise.all(["a", "b"].map((stream_id) => socket.turn({ ...TURN, stream_id })));
  expect(next.map(({ last }) => last.type)).toEqual(["response.completed", "response.completed"]);
});

test("turns that queue on one lane run one at a time, under a limit of one", async () => {
  const gateway = await startBilling({ keys, rate_limits: { concurrent_turns: 1 } });
  const socket = await gateway.connect(ADA);
  for (let turn = 0; turn < 3; turn++) socket.create(TURN);
  for (let turn = 0; turn < 3; turn++) expect((await socket.finish()).last.type).toBe("response.completed");
});

test("a client that leaves keeps its place only while its turn is drained", async () => {
  const gateway = await startBilling({
    keys,
    rate_limits: { concurrent_turns: 1 },
    billing: { drain_timeout: "1h" },
  });
  const { until, open } = gate();
  gateway.sim.script({ hold: { at: "end", until } });
  const socket = await gateway.connect(ADA);
  socket.create(TURN);
  await socket.until("response.output_text.delta");
  socket.ws.terminate();
  expect((await gateway.ask({ key: ADA })).status).toBe(429);
  open();
  await expect.poll(async () => (await gateway.ask({ key: ADA })).status).toBe(200);
});

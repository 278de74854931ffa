import { expect } from "vitest";
import { ADMIN } from "../support/billing.ts";
import { isLast } from "../support/socket.ts";

export const admin = { key: ADMIN };
export const TURN = { model: "sim/m", input: "hi" };
const TURNS = 8;

/**
 * While the disk answers no flush, turns start and stream, and their bills are committed. No client, reader or
 * webhook gets one until it answers again.
 */
export async function expectBillsToWaitForDisk({ client, receiver, disk }) {
  const sockets = await Promise.all(Array.from({ length: TURNS }, () => client.connect(admin)));
  const seen = [];
  await disk.hold();
  for (const [index, socket] of sockets.entries()) {
    socket.create({ ...TURN, store: index % 2 === 0 });
    await socket.until("response.output_text.delta");
    await expect.poll(() => disk.committed("bills")).toBeGreaterThan(0);
  }
  const requests = [
    ...["/v1/bills", "/v1/bills?limit=1000", "/v1/usage"].map((path) => client.get(path, admin)),
    client.post("/admin/keys", { user: "ann" }, admin),
  ].map((reply) => reply.then(({ text }) => seen.push(text)));
  // A whole turn's start, and a request, go by in the time that those would need.
  const late = await client.connect(admin);
  late.create(TURN);
  await late.until("response.output_text.delta");
  expect((await client.get("/healthz")).status).toBe(200);
  expect([...seen, ...receiver.attempts, ...sockets.flatMap(({ events }) => events.filter(isLast))]).toEqual(
    [],
  );

  await disk.release();
  await Promise.all([...requests, ...[...sockets, late].map((socket) => socket.until("response.completed"))]);
  await expect.poll(() => receiver.accepted.length).toBe(TURNS + 1);
}

export async function expectProviderToWaitForDisk({ client, sim, disk }) {
  const socket = await client.connect(admin);
  await disk.hold();
  socket.create(TURN);
  await expect.poll(() => disk.committed("open_turns")).toBe(1);
  expect((await client.get("/healthz")).status).toBe(200);
  expect(sim.requests).toEqual([]);
  await disk.release();
  await socket.until("response.completed");
}

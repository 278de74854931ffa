// What it costs to admit a caller with a stored key: from the cache, and from the SQLite file.
// A miss is a true one: each key is asked for once, and none has been seen before.
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { StoredKeys } from "../../dist/src/core/auth/stored-keys.js";
import { openAuth } from "../../dist/src/gateway/auth.js";
import { parseConfig } from "../../dist/src/gateway/config/schema.js";
import { sqlKeyStore } from "../../dist/src/store/credentials.js";
import { openDatabase } from "../../dist/src/store/open.js";
import { createLogger } from "../../dist/src/support/logger.js";

const ROUNDS = 10;
const KEYS_A_ROUND = 2000;

const folder = mkdtempSync(join(tmpdir(), "turnwire-bench-"));
const written = { store: { url: `sqlite:${folder}/keys.db` }, auth: { cache: { ttl: "1h" } } };
const config = parseConfig(written);
const log = createLogger({ level: "silent" });
const database = await openDatabase(config.store, log);
const { authenticator, close } = await openAuth({ settings: { written, config }, database, log });
const keys = new StoredKeys(sqlKeyStore(database));

async function newRequests() {
  const made = await Promise.all(Array.from({ length: KEYS_A_ROUND }, () => keys.create({ org: "acme" })));
  return made.map(({ key }) => ({
    method: "GET",
    url: "/v1/responses",
    headers: { authorization: `Bearer ${key}` },
    remoteAddress: "127.0.0.1",
  }));
}

/** Microseconds for each request, one at a time. CPU counts every thread, the store's too. */
async function measure(requests) {
  const [started, cpu] = [performance.now(), process.cpuUsage()];
  for (const request of requests) await authenticator.authenticate(request);
  const { user, system } = process.cpuUsage(cpu);
  return {
    wall: ((performance.now() - started) * 1000) / requests.length,
    cpu: (user + system) / requests.length,
  };
}

const batches = [];
for (let round = 0; round <= ROUNDS; round++) batches.push(await newRequests());
const rounds = [];
for (const requests of batches) rounds.push({ miss: await measure(requests), hit: await measure(requests) });
await close();
await database.close();
rmSync(folder, { recursive: true });

// The first round only warms the compiler up.
const median = (kind, clock) =>
  rounds
    .slice(1)
    .map((round) => round[kind][clock])
    .sort((a, b) => a - b)[ROUNDS / 2];
const figures = (kind) => ({
  "time (µs)": Number(median(kind, "wall").toFixed(1)),
  "CPU (µs)": Number(median(kind, "cpu").toFixed(1)),
});
console.log(`${batches.flat().length} keys, Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}`);
console.table({ "cache hit": figures("hit"), "true miss": figures("miss") });
console.log(
  `A miss takes ${(median("miss", "cpu") / median("hit", "cpu")).toFixed(1)} times the CPU of a hit.`,
);

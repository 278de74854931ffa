// What one request costs at a hundredth of a limit, at a tenth, and just under it, with the heap capped.
// Usage: main.js [PART OF A SHAPE'S NAME]
import type { Program } from "../program.ts";
import { turnwire } from "../relays.ts";
import { API_KEY } from "../script.ts";
import { Stage } from "../stage.ts";
import { SHAPES, type Shape } from "./shapes.ts";

const HEAP_MB = 512;
const FRACTIONS = [0.01, 0.1, 1];
/** Ten times the size should cost ten times as much, and would cost a hundred if the work were quadratic. */
const WORST_GROWTH = 30;

interface Cost {
  cpuMs: number;
  addedMb: number;
}

async function send(gateway: Program, shape: Shape, count: number): Promise<void> {
  const reply = await fetch(`http://127.0.0.1:${gateway.port}${shape.path ?? "/v1/responses"}`, {
    method: "POST",
    headers: { authorization: `Bearer ${API_KEY}` },
    body: JSON.stringify(shape.body(count)),
  }).finally(() => gateway.checkAlive());
  const text = await reply.text();
  if (!reply.ok) throw new Error(`${shape.name}, ${count}: ${text.slice(0, 300)}`);
}

async function measure(stage: Stage, shape: Shape): Promise<Cost[]> {
  const { address } = await stage.provider();
  const relay = turnwire("auto", "Turnwire");
  const gateway = await stage.start((placement) => relay.start({ ...placement, heapMb: HEAP_MB }, address));
  for (let count = 1; count <= 5; count++) await send(gateway, shape, count);
  const idle = gateway.peakMemory();
  const costs: Cost[] = [];
  for (const fraction of FRACTIONS) {
    await gateway.memory();
    const before = gateway.cpuMicroseconds();
    await send(gateway, shape, Math.round(shape.most * fraction));
    costs.push({
      cpuMs: (gateway.cpuMicroseconds() - before) / 1000,
      addedMb: (gateway.peakMemory() - idle) / 1024,
    });
  }
  await stage.stop(gateway);
  return costs;
}

const stage = new Stage();
try {
  console.log("| Request | Largest | CPU, ms | Memory added, MB |\n| --- | --- | --- | --- |");
  for (const shape of SHAPES.filter(({ name }) => name.includes(process.argv[2] ?? ""))) {
    const costs = await measure(stage, shape);
    const series = (key: keyof Cost): string => costs.map((cost) => Math.round(cost[key])).join(", ");
    console.log(
      `| ${shape.name} | ${shape.most.toLocaleString("en")} | ${series("cpuMs")} | ${series("addedMb")} |`,
    );
    const [, tenth, whole] = costs;
    if (tenth && whole && whole.cpuMs > WORST_GROWTH * tenth.cpuMs) {
      console.error(`${shape.name}: the cost grows faster than the size.`);
      process.exitCode = 1;
    }
  }
} finally {
  await stage.close();
}

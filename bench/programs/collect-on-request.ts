// Preloaded into each Node program, so that its memory can be read without its garbage.
import { isMainThread } from "node:worker_threads";

if (isMainThread) {
  process.on("message", () => {
    globalThis.gc?.();
    process.send?.("collected");
  });
  process.channel?.unref();
}

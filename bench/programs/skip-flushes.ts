// Loaded into a gateway ahead of its own code, as the baseline of bench/flush.ts. The store's log is the only
// file that a gateway flushes through a FileHandle.
import { open } from "node:fs/promises";

const file = await open(process.execPath);
Object.getPrototypeOf(file).datasync = async (): Promise<void> => {};
await file.close();

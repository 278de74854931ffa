export { startSimulator } from "./server.ts";
export type { Reply, SimulatedRequest, Simulator, SimulatorOptions } from "./types.ts";

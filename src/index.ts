export type { Adjustment } from "../protocol/adjustment.ts";
export type { Bill } from "../protocol/bill.ts";
export type { Identity } from "../protocol/identity.ts";
export { ConfigError } from "./config/error.ts";
export { createGateway, type Gateway, type GatewayOptions } from "./gateway/create-gateway.ts";
export type { Hooks } from "./gateway/hooks.ts";

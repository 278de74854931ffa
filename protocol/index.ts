export { type Bill, type BilledCall, billSchema, type Cost, type Usage } from "./bill.ts";
export { ERRORS, type ErrorBody, type ErrorCode } from "./errors.ts";
export { type Identity, identitySchema } from "./identity.ts";

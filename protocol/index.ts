export { type Adjustment, adjustmentSchema } from "./adjustment.ts";
export { type Bill, type BilledCall, billSchema, type Cost, type Usage } from "./bill.ts";
export { clientFrameSchema, serverFrameSchema } from "./catalogue.ts";
export { ERRORS, type ErrorBody, type ErrorCode } from "./errors.ts";
export { errorCodeSchema } from "./events.ts";
export { type Identity, identitySchema } from "./identity.ts";

import { gatewayError } from "../support/errors.ts";

/** For a query's `catch`: any fault becomes `store_unavailable`, which tells the client what is out of reach. */
export function unavailableAs(subject: string): (cause: unknown) => never {
  return (cause) => {
    throw gatewayError("store_unavailable", `${subject} cannot be reached. Try again.`, {
      retryAfterMs: 1000,
      cause,
    });
  };
}

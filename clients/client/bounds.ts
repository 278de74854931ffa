import { MAX_FIELDS, MAX_NESTING, MAX_VALUES } from "../../protocol/constants.ts";
import { TurnwireError, tooLarge } from "./error.ts";
import type { Frame } from "./types.ts";

/**
 * A copy of the frame, as it may be sent again long after the caller has changed its objects. Or else the error
 * that it deserves: the gateway would not read it, and so could not say which turn it refuses.
 */
export function sendable(frame: Frame, maxBytes: number): Frame | TurnwireError {
  const text = JSON.stringify(frame);
  // The gateway would close the socket, and every resume would send the same frame again.
  if (text.length * 3 > maxBytes && new Blob([text]).size > maxBytes)
    return tooLarge(`the gateway's limit of ${maxBytes} bytes`);

  let values = 0;
  const fits = (value: unknown, levels: number): boolean => {
    if (++values > MAX_VALUES) return false;
    if (typeof value !== "object" || value === null) return true;
    const inner = Array.isArray(value) ? value : Object.values(value);
    const tooWide = inner !== value && inner.length > MAX_FIELDS;
    return levels > 0 && !tooWide && inner.every((each) => fits(each, levels - 1));
  };
  const copy: Frame = JSON.parse(text);
  if (fits(copy, MAX_NESTING)) return copy;
  const limits = `${MAX_NESTING} levels, ${MAX_VALUES} values or ${MAX_FIELDS} fields in one object`;
  return new TurnwireError("invalid_json", `The request has more than ${limits}.`, { status: 400 });
}

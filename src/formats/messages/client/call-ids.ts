import { newId } from "../../../support/ids.ts";
import { asObjects, asString, type JsonObject } from "../../../support/json.ts";

const LEGAL_ID = /^[\w-]+$/;
// Clients store these and send them back, so the prefix names the encoding's version.
const ENCODED = "toolu_tw1_";

export type ShowCallId = (id: unknown) => string;

/**
 * Gives each call of a reply to `body` an id that a Messages thread can hold. Claude Code drops a call whose id
 * it has seen, and some servers number their calls afresh in each response. An id that Anthropic would refuse,
 * such as Kimi's `functions.Read:0`, is encoded rather than replaced, since its model reads it.
 */
export function callIdsAfter({ messages }: JsonObject): ShowCallId {
  const taken = new Set(asObjects(messages).flatMap(({ content }) => asObjects(content).map(({ id }) => id)));
  return (given) => {
    const id = asString(given) ?? "";
    const legal = LEGAL_ID.test(id) ? id : ENCODED + Buffer.from(id).toString("base64url");
    const shown = !id || taken.has(legal) ? newId("toolu") : legal;
    taken.add(shown);
    return shown;
  };
}

/** The provider's own id for one that a client was shown. */
export function ownCallId(shown: string): string {
  return shown.startsWith(ENCODED) ? Buffer.from(shown.slice(ENCODED.length), "base64url").toString() : shown;
}

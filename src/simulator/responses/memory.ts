import { LRUCache } from "lru-cache";
import { isToolCall } from "../../formats/client/output.ts";
import { referencedId } from "../../formats/responses/items.ts";
import type { Item } from "../../formats/responses/types.ts";
import { asString } from "../../support/json.ts";
import { badRequest, Fault } from "../fault.ts";
import type { Provider } from "../provider.ts";
import { isToolOutput } from "../question.ts";

const MAX_STORED_RESPONSES = 10_000;
const MAX_STORED_ITEMS = 50_000;

/** A response that can be continued. */
export interface Remembered {
  id: string;
  /** Its context, then its output. */
  items: Item[];
}

/** What the provider has stored, and the checks that a real one makes against it. */
export class Memory {
  readonly #provider: Provider;
  readonly #responses = new LRUCache<string, Remembered>({ max: MAX_STORED_RESPONSES });
  readonly #items = new LRUCache<string, Item>({ max: MAX_STORED_ITEMS });
  readonly #recordedSeals = new LRUCache<string, true>({ max: MAX_STORED_RESPONSES });

  constructor(provider: Provider) {
    this.#provider = provider;
  }

  remember(id: string, context: Item[], output: Item[], store: boolean): Remembered {
    const response = { id, items: [...context, ...output] };
    if (store) this.#responses.set(id, response);
    for (const item of output) {
      if (store && typeof item.id === "string") this.#items.set(item.id, item);
      // A recording's encrypted content has another's seal, yet it came from here.
      const sealed = asString(item.encrypted_content);
      if (sealed && !this.#provider.issued(sealed)) this.#recordedSeals.set(sealed, true);
    }
    return response;
  }

  /** The full context of a request. `onSocket` is what its own socket still holds. */
  resolve(previousId: unknown, input: Item[], onSocket: Remembered[]): Item[] {
    const earlier = typeof previousId === "string" ? this.#find(previousId, onSocket).items : [];
    const context = [...earlier, ...input.map((item) => this.#admit(item))];
    checkToolPairs(context);
    return context;
  }

  #find(id: string, onSocket: Remembered[]): Remembered {
    const response = onSocket.find((each) => each.id === id) ?? this.#responses.get(id);
    if (response) return response;
    const message = `Previous response with id '${id}' not found.`;
    throw badRequest("previous_response_not_found", message, "previous_response_id");
  }

  #admit(item: Item): Item {
    const sealed = asString(item.encrypted_content);
    if (sealed && !this.#provider.issued(sealed) && !this.#recordedSeals.has(sealed)) {
      throw badRequest("invalid_encrypted_content", "The encrypted content could not be verified.", "input");
    }
    const needsLookup = item.type === "reasoning" && !sealed;
    const id = needsLookup ? asString(item.id) : referencedId(item);
    if (id === undefined) return item;
    const stored = this.#items.get(id);
    if (stored) return stored;
    const message = `Item with id '${id}' not found. Items are kept only when 'store' is true.`;
    throw new Fault({ status: 404, code: "item_not_found", message, param: "input" });
  }
}

function checkToolPairs(context: Item[]): void {
  const called = new Set<unknown>();
  const unanswered = new Set<unknown>();
  for (const item of context) {
    if (isToolCall(item)) {
      called.add(item.call_id);
      unanswered.add(item.call_id);
    } else if (isToolOutput(item)) {
      if (!called.has(item.call_id)) {
        throw badRequest("invalid_value", `No tool call found for the output of ${item.call_id}.`, "input");
      }
      unanswered.delete(item.call_id);
    }
  }
  for (const callId of unanswered) {
    throw badRequest("invalid_value", `No tool output found for function call ${callId}.`, "input");
  }
}

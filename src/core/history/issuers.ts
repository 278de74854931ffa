import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { isEnvelope } from "../../formats/envelope.ts";
import { CALL_SHAPES } from "../../formats/responses/gateway-items.ts";
import type { Item } from "../../formats/responses/types.ts";

const MAX_BLOBS = 200_000;
const HOSTED_ITEMS = new Set<unknown>([...CALL_SHAPES, "mcp_list_tools", "image_generation_call"]);

interface Origin {
  issuer?: string;
  refusedBy?: string[];
}

/**
 * Which provider can read which `encrypted_content`, for blobs that clients send back themselves. A blob
 * that is not known here is tried, and left out for that provider once it has been refused. The items of a provider's
 * hosted tools are known by their ids, since a response that failed over between rounds has two providers.
 */
export class Issuers {
  // `maxSize`, unlike `max`, allocates nothing up front.
  readonly #origins = new LRUCache<string, Origin>({ maxSize: MAX_BLOBS, sizeCalculation: () => 1 });

  issuerOf(item: Item): string | undefined {
    const key = keyOf(item);
    return key && this.#origins.get(key)?.issuer;
  }

  /** False if the item is one that this provider is known not to read. */
  readable(item: Item, provider: string): boolean {
    const key = keyOf(item);
    const origin = key ? this.#origins.get(key) : undefined;
    return !origin || ((origin.issuer ?? provider) === provider && !origin.refusedBy?.includes(provider));
  }

  /** The same test, for the signatures of a request that goes untranslated. */
  acceptedBy(provider: string): (signature: string) => boolean {
    return (signature) => this.readable(asReasoning(signature), provider);
  }

  noteIssued(items: readonly Item[], provider: string): void {
    for (const item of items) {
      const key = keyOf(item);
      if (key) this.#origins.set(key, { issuer: provider });
    }
  }

  /** The provider refused one of these, and did not say which. False if there is none to leave out. */
  noteRefused(items: readonly Item[], provider: string): boolean {
    const keys = items.flatMap((item) => (item.type === "reasoning" && keyOf(item)) || []);
    const unknown = keys.filter((key) => !this.#origins.get(key)?.issuer);
    for (const key of unknown.length > 0 ? unknown : keys) {
      const origin = this.#origins.get(key);
      this.#origins.set(key, { ...origin, refusedBy: [...(origin?.refusedBy ?? []), provider] });
    }
    return keys.length > 0;
  }
}

/** Unlike reasoning it cannot be left out for another provider, since it stands for the conversation so far. */
export function isSealedCompaction({ type, encrypted_content: blob }: Item): boolean {
  return type === "compaction" && !isEnvelope(blob);
}

/** A signature of another format, as the item that it is known by here. */
export function asReasoning(signature: string): Item {
  return { type: "reasoning", encrypted_content: signature };
}

function keyOf({ type, id, encrypted_content: blob }: Item): string | undefined {
  const mark = HOSTED_ITEMS.has(type) ? id : blob;
  return typeof mark === "string" && mark !== "" ? hash("sha256", mark, "base64") : undefined;
}

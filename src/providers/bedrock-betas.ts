import { LRUCache } from "lru-cache";
import type { ApiError } from "../support/errors.ts";

/** The betas that Bedrock is known to take for at least some models, without their dates. */
const KNOWN =
  /^(computer-use|token-efficient-tools|interleaved-thinking|output-128k|dev-full-thinking|context-1m|context-management|effort|tool-search-tool|tool-examples)-\d{4}-/;
/** Anthropic's one name for what are two betas on Bedrock. */
const ADVANCED_TOOL_USE = "advanced-tool-use-2025-11-20";
const ADVANCED_TOOL_PARTS = ["tool-search-tool-2025-10-19", "tool-examples-2025-10-29"];
const REMEMBERED_CHARACTERS = 1024 * 1024;
const REMEMBERED_MS = 60 * 60_000;

export interface BetaOffer {
  betas: string[];
  /** Some of the client's are left out. */
  reduced: boolean;
  /** True if the error refuses these betas, and the next offer will hold fewer. */
  refusedBy(error: ApiError): boolean;
}

/**
 * Bedrock fails a request for one beta that it does not know, and does not say which, so a client cannot
 * recover. A fixed list would withhold each new beta. So all are offered, then the known ones, then none.
 */
export class BedrockBetas {
  readonly #refusals = new LRUCache<string, number>({
    maxSize: REMEMBERED_CHARACTERS,
    sizeCalculation: (_, key) => key.length,
    ttl: REMEMBERED_MS,
  });

  offer(model: string, header: string | undefined): BetaOffer {
    const all = header?.split(/[\s,]+/).filter(Boolean) ?? [];
    const renamed = all.flatMap((beta) => (beta === ADVANCED_TOOL_USE ? ADVANCED_TOOL_PARTS : beta));
    const known = [...new Set(renamed.filter((beta) => KNOWN.test(beta)))];
    const offers = known.join() === all.join() ? [all] : [all, known];
    const key = `${model}\n${header}`;
    const refusals = this.#refusals.get(key) ?? 0;
    const betas = offers[refusals] ?? [];
    return {
      betas,
      reduced: refusals > 0,
      refusedBy: ({ status, message }) => {
        if (betas.length === 0 || status !== 400 || !/invalid beta flag/i.test(message)) return false;
        this.#refusals.set(key, Math.max(refusals + 1, this.#refusals.get(key) ?? 0));
        return true;
      },
    };
  }
}

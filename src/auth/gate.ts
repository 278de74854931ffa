import type { RequestHead } from "../server/types.ts";
import type { AccessRules } from "./access-rules.ts";
import type { Action } from "./actions.ts";
import { readToken } from "./credential.ts";
import { type Admission, invalidCredential, missingCredential, type WayIn } from "./way-in.ts";

/** An admission with the rights that follow from it. */
export interface Pass extends Admission {
  can(action: Action): boolean;
}

export interface GateParts {
  /** Asked in order. */
  ways: readonly WayIn[];
  /** Ways that need no token. Asked last. */
  tokenless: readonly WayIn[];
  /** Whether a token that no way knows is wrong. If not, it is a stock client's placeholder. */
  expectsTokens: boolean;
  allows: AccessRules;
}

/** One configuration's answer to "who is this, and what may they do?". */
export class Gate {
  readonly #parts: GateParts;

  constructor(parts: GateParts) {
    this.#parts = parts;
  }

  async admit(request: RequestHead): Promise<Pass> {
    const admission = await this.#identify(request);
    if (admission.expiresAt !== undefined && admission.expiresAt <= Date.now()) {
      throw invalidCredential("The credential has expired.");
    }
    return { ...admission, can: (action) => this.#parts.allows(admission.identity.roles, action) };
  }

  async close(): Promise<void> {
    await Promise.all(this.#parts.ways.map((way) => way.close?.()));
  }

  async #identify(request: RequestHead): Promise<Admission> {
    const { ways, tokenless, expectsTokens } = this.#parts;
    const token = readToken(request.headers);
    const refusesTokenless = token !== undefined && expectsTokens;
    for (const way of refusesTokenless ? ways : [...ways, ...tokenless]) {
      const admission = await way.admit({ request, token });
      if (admission) return admission;
    }
    throw token === undefined ? missingCredential() : invalidCredential();
  }
}

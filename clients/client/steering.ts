import type { Frame, Item } from "./types.ts";

interface Steer {
  id?: string;
  input: Item[];
  parent: string;
}

/** Follows each steer of a turn until its input is part of the conversation, by one way or another. */
export class Steering {
  /** Input that the client must send itself, in a request of its own. */
  #waiting: Item[] = [];
  /** Sent to the gateway. One with an `id` is accepted, and the gateway will start the next response. */
  #sent: Steer[] = [];

  get outstanding(): boolean {
    return this.#sent.length > 0;
  }

  get waiting(): boolean {
    return this.#waiting.length > 0;
  }

  wait(input: Item[]): void {
    this.#waiting.push(...input);
  }

  sent(input: Item[], parent: string): void {
    this.#sent.push({ input, parent });
  }

  /** Takes an answer to a steer, and tells whether it was for this turn. */
  answer(frame: Frame): boolean {
    const { id, previous_response_id } = frame.steer as { id?: string; previous_response_id: string };
    const candidates = this.#sent.filter(({ parent }) => parent === previous_response_id);
    const steer = candidates.find((each) => id && each.id === id) ?? candidates.find((each) => !each.id);
    if (!steer) return false;
    if (frame.type === "response.steer.accepted") steer.id = id;
    if (frame.type === "response.steer.failed") {
      this.#sent = this.#sent.filter((each) => each !== steer);
      this.wait(steer.input);
    }
    return true;
  }

  takeWaiting(): Item[] {
    return this.#waiting.splice(0);
  }

  takeAccepted(): Item[] {
    const accepted = this.#sent.filter(({ id }) => id);
    this.#sent = this.#sent.filter(({ id }) => !id);
    return accepted.flatMap(({ input }) => input);
  }
}

/** Pauses, resumes or ends an upstream stream. */
export interface Flow {
  pause(): void;
  resume(): void;
  /** The last event has come. The connection is kept for another call. */
  finish(): void;
  /** Stops the generation by dropping the connection. Nothing more is delivered. */
  abort(): void;
}

/** Hands all that arrives in one read from the network to `deliver` at once, so it can leave in one write. */
export class ReadBatch<Piece> {
  #pieces: Piece[] = [];
  #scheduled = false;
  readonly #deliver: (pieces: Piece[]) => void;

  constructor(deliver: (pieces: Piece[]) => void) {
    this.#deliver = deliver;
  }

  push(piece: Piece): void {
    this.#pieces.push(piece);
    if (this.#scheduled) return;
    this.#scheduled = true;
    process.nextTick(this.flush);
  }

  readonly flush = (): void => {
    this.#scheduled = false;
    if (this.#pieces.length === 0) return;
    const pieces = this.#pieces;
    this.#pieces = [];
    this.#deliver(pieces);
  };
}

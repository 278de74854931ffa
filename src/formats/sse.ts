const [LF, CR, SPACE, COLON] = [0x0a, 0x0d, 0x20, 0x3a];
const DATA = Buffer.from("data");
const BOM = Buffer.from([0xef, 0xbb, 0xbf]);
const NEWLINE = Buffer.from("\n");

export class EventTooLarge extends Error {}

/**
 * Reads the `data` of server-sent events as bytes, so that a delta is never decoded on its way through.
 * Every format that we speak repeats the event's name in its data, so other fields are skipped.
 */
export class SseReader {
  readonly #maxEventSize: number;
  #partialLine: Buffer[] = [];
  #data: Buffer[] = [];
  #size = 0;
  #afterCr = false;
  #firstLine = true;

  constructor(maxEventSize: number) {
    this.#maxEventSize = maxEventSize;
  }

  /** The events that `chunk` completes. They may share its memory. Throws `EventTooLarge`. */
  push(chunk: Buffer): Buffer[] {
    const events: Buffer[] = [];
    if (chunk.length === 0) return events;
    let start = this.#afterCr && chunk[0] === LF ? 1 : 0;
    this.#afterCr = chunk[chunk.length - 1] === CR;
    let lf = chunk.indexOf(LF, start);
    let cr = chunk.indexOf(CR, start);

    while (lf >= 0 || cr >= 0) {
      const end = cr < 0 || (lf >= 0 && lf < cr) ? lf : cr;
      this.#endLine(chunk, start, end, events);
      start = end === cr && lf === cr + 1 ? end + 2 : end + 1;
      if (lf >= 0 && lf < start) lf = chunk[start] === LF ? start : chunk.indexOf(LF, start);
      if (cr >= 0 && cr < start) cr = chunk.indexOf(CR, start);
    }
    if (start < chunk.length) this.#keep(this.#partialLine, chunk.subarray(start));
    return events;
  }

  /** Only for a clean end of stream: the last event, if the server left out its blank line. */
  flush(): Buffer[] {
    this.#afterCr = false;
    return this.push(Buffer.from("\n\n"));
  }

  #endLine(chunk: Buffer, start: number, end: number, events: Buffer[]): void {
    if (this.#partialLine.length === 0 && !this.#firstLine) {
      this.#readLine(chunk, start, end, events);
      return;
    }
    const line = Buffer.concat([...this.#partialLine, chunk.subarray(start, end)]);
    const skipped = this.#firstLine && line.subarray(0, BOM.length).equals(BOM) ? BOM.length : 0;
    this.#size -= line.length - (end - start);
    this.#partialLine = [];
    this.#firstLine = false;
    this.#readLine(line, skipped, line.length, events);
  }

  #readLine(bytes: Buffer, start: number, end: number, events: Buffer[]): void {
    if (start === end) {
      const [first] = this.#data;
      if (!first) return;
      events.push(this.#data.length === 1 ? first : Buffer.concat(this.#data));
      this.#data = [];
      this.#size = 0;
      return;
    }
    let position = start;
    for (let index = 0; index < DATA.length; index++) {
      if (position === end || bytes[position++] !== DATA[index]) return;
    }
    if (position < end && bytes[position++] !== COLON) return;
    if (position < end && bytes[position] === SPACE) position++;
    if (this.#data.length > 0) this.#keep(this.#data, NEWLINE);
    this.#keep(this.#data, bytes.subarray(position, end));
  }

  #keep(pieces: Buffer[], piece: Buffer): void {
    this.#size += piece.length;
    if (this.#size > this.#maxEventSize) throw new EventTooLarge();
    pieces.push(piece);
  }
}

import { asText, parseObject } from "../../support/json.ts";

const TYPE_FIRST = Buffer.from('{"type":"response.');
const SEQUENCE_FIRST = Buffer.from('{"sequence_number":');
const TYPE_SECOND = Buffer.from(',"type":"response.');
const DELTA = Buffer.from(".delta");
const [QUOTE, BACKSLASH, CLOSING_BRACE, ZERO, NINE] = [0x22, 0x5c, 0x7d, 0x30, 0x39];
const LONGEST_TYPE = 64;

/**
 * Where the closing quote of the event's `response.…` type stands, or -1 if a cheap look cannot tell.
 * It reads only from the start of the event, where no nested object or user's text can stand, so it may
 * fail to place an event, but never misplaces one.
 */
export function findTypeEnd(event: Buffer): number {
  if (event[event.length - 1] !== CLOSING_BRACE) return -1;
  let position = skip(event, 0, TYPE_FIRST);
  if (position < 0) {
    position = skip(event, 0, SEQUENCE_FIRST);
    if (position < 0) return -1;
    while ((event[position] ?? 0) >= ZERO && (event[position] ?? 0) <= NINE) position++;
    position = skip(event, position, TYPE_SECOND);
    if (position < 0) return -1;
  }
  const limit = Math.min(event.length, position + LONGEST_TYPE);
  for (; position < limit; position++) {
    const byte = event[position] ?? 0;
    if (byte === QUOTE) return position;
    if (byte === BACKSLASH || byte < 0x20 || byte > 0x7e) return -1;
  }
  return -1;
}

export function isDeltaAt(event: Buffer, typeEnd: number): boolean {
  return skip(event, typeEnd - DELTA.length, DELTA) >= 0;
}

export function typeAt(event: Buffer, typeEnd: number): string {
  let start = typeEnd;
  while (event[start - 1] !== QUOTE) start--;
  return event.toString("latin1", start, typeEnd);
}

/** The event's type, by the cheap look if that can tell. */
export function typeOfEvent(event: Buffer): string {
  const typeEnd = findTypeEnd(event);
  return typeEnd >= 0 ? typeAt(event, typeEnd) : asText(parseObject(event)?.type);
}

/** `typeOfEvent` for one stream. Events come in long runs of one type, and a run needs only one string. */
export class TypeReader {
  #type = "";
  /** The start of the run's first event, up to its type's closing quote. */
  #start: Buffer | undefined;

  typeOf(event: Buffer): string {
    if (this.#start && skip(event, 0, this.#start) >= 0) return this.#type;
    const typeEnd = findTypeEnd(event);
    this.#start = typeEnd >= 0 ? event.subarray(0, typeEnd + 1) : undefined;
    this.#type = typeOfEvent(event);
    return this.#type;
  }
}

function skip(event: Buffer, position: number, expected: Buffer): number {
  for (let index = 0; index < expected.length; index++) {
    if (event[position + index] !== expected[index]) return -1;
  }
  return position + expected.length;
}

import { bytesToText } from "../../../support/bytes-to-text.ts";
import { messageOf } from "../../../support/errors.ts";
import { errorReply, ServerFault } from "./faults.ts";

const NEWLINE = 0x0a;
const EDGE_BYTES = 128;
/** A line that is longer still is taken to have no end. */
const MOST_SKIPPED_BYTES = 1024 ** 3;
const ID_FIRST = /^(?:data:)?\s*\{\s*(?:"jsonrpc"\s*:\s*"2\.0"\s*,\s*)?"id"\s*:\s*(\d+)/;
const ID_LAST = /"id"\s*:\s*(\d+)\s*(?:,\s*"jsonrpc"\s*:\s*"2\.0"\s*)?\}\s*$/;

/** The two ends of a line that is not read: a reply's id is at one of them. */
interface Edges {
  head: string;
  tail: string;
}

export function oversized(): ServerFault {
  return new ServerFault("sent a message that is larger than mcp.max_message_size");
}

/** `error` is from `bytesToText`. */
export function undecodable(error: unknown): ServerFault {
  return new ServerFault(`sent a message that ${messageOf(error)}`);
}

/**
 * Splits a server's stream into lines, holding at most `limit` bytes. A longer line, or one that is not
 * UTF-8, becomes an error reply to the request that it answered,
 * so the connection and its other calls go on.
 */
export class BoundedLines {
  readonly #limit: number;
  #pieces: Buffer[] = [];
  #size = 0;
  /** Set while a line is being skipped. */
  #edges: Edges | undefined;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** The lines that `chunk` completes. Throws if a long line cannot be tied to a request. */
  push(chunk: Buffer): string[] {
    const lines: string[] = [];
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      this.#add(chunk.subarray(start, end));
      lines.push(this.#endLine());
      start = end + 1;
    }
    this.#add(chunk.subarray(start));
    return lines;
  }

  #add(piece: Buffer): void {
    this.#size += piece.length;
    if (this.#size > MOST_SKIPPED_BYTES) throw oversized();
    if (this.#edges) {
      this.#edges.tail = (this.#edges.tail + piece.subarray(-EDGE_BYTES).toString("latin1")).slice(
        -EDGE_BYTES,
      );
      return;
    }
    this.#pieces.push(piece);
    if (this.#size <= this.#limit) return;
    this.#edges = edgesOf(Buffer.concat(this.#pieces.splice(0)));
  }

  #endLine(): string {
    const edges = this.#edges;
    const line = Buffer.concat(this.#pieces.splice(0));
    this.#edges = undefined;
    this.#size = 0;
    if (edges) {
      const reply = errorInPlaceOf(edges, oversized());
      if (!reply) throw oversized();
      return reply;
    }
    try {
      return bytesToText(line);
    } catch (error) {
      // With no id it answers no call: it is a banner, a log or a notification.
      return errorInPlaceOf(edgesOf(line), undecodable(error)) ?? "";
    }
  }
}

function edgesOf(line: Buffer): Edges {
  return {
    head: line.toString("latin1", 0, EDGE_BYTES),
    tail: line.subarray(-EDGE_BYTES).toString("latin1"),
  };
}

function errorInPlaceOf({ head, tail }: Edges, fault: ServerFault): string | undefined {
  const id = (ID_FIRST.exec(head) ?? ID_LAST.exec(tail))?.[1];
  if (id === undefined) return undefined;
  const field = head.startsWith("data:") ? "data: " : "";
  return field + JSON.stringify(errorReply(Number(id), `The server ${fault.message}.`));
}

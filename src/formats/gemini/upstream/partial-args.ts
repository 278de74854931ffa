import { asString, type JsonObject } from "../../../support/json.ts";
import { unreadable } from "../../bridge/errors.ts";

type Step = string | number;

const STEP = /\.([^.[]+)|\[(\d+)\]|\['([^']*)'\]|\["([^"]*)"\]/g;

/**
 * Vertex AI streams arguments as values at JSON paths, in the order of the document. This writes them out
 * as the JSON text that a Responses client expects, piece by piece.
 */
export class PartialArgs {
  #path: Step[] = [];
  #inString = false;

  /** The JSON text that one partial argument adds. */
  push(arg: JsonObject): string {
    const path = parsePath(asString(arg.jsonPath) ?? "");
    const string = asString(arg.stringValue);
    const shared = path.findIndex((step, depth) => step !== this.#path[depth]);
    const piece = string === undefined ? undefined : JSON.stringify(string).slice(1, -1);
    if (shared < 0 && path.length === this.#path.length && this.#inString) return piece ?? "";
    if (shared < 0 || (shared > 0 && shared === this.#path.length)) {
      throw unreadable("tool arguments out of order");
    }
    const lead = this.#path.length === 0 ? "{" : `${this.#closeTo(shared + 1)},`;
    const keys = path.slice(shared).map((step, depth) => {
      const opening = typeof step === "number" ? "[" : "{";
      return (depth > 0 ? opening : "") + (typeof step === "number" ? "" : `${JSON.stringify(step)}:`);
    });
    this.#path = path;
    this.#inString = piece !== undefined;
    const value =
      piece === undefined ? JSON.stringify(arg.numberValue ?? arg.boolValue ?? null) : `"${piece}`;
    return lead + keys.join("") + value;
  }

  end(): string {
    return this.#closeTo(0);
  }

  #closeTo(depth: number): string {
    const brackets = this.#path.slice(depth).map((step) => (typeof step === "number" ? "]" : "}"));
    return (this.#inString ? '"' : "") + brackets.reverse().join("");
  }
}

function parsePath(jsonPath: string): Step[] {
  return [...jsonPath.matchAll(STEP)].map(([, name, index, single, double]) =>
    index === undefined ? (name ?? single ?? double ?? "") : Number(index),
  );
}

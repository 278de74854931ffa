// The Jinja library, corrected where it parts from Python's and so would give other ids. It has no hooks, so
// its interpreter is changed in place: only render threads and their sandboxes load it.
import { Interpreter } from "@huggingface/jinja";

export { Template } from "@huggingface/jinja";

interface Value {
  type: string;
  value: unknown;
}

interface Node extends Value {
  callee?: Node;
  object?: Node;
  property?: Node;
  args?: Node[];
}

interface Internals {
  evaluate(node: Node | undefined, scope: unknown): Value;
  evaluateCallExpression(node: Node, scope: unknown): Value;
  applyFilter(operand: Value, filter: Node, scope: unknown): Value;
}

const interpreter: Internals = Interpreter.prototype;
const { evaluate, evaluateCallExpression, applyFilter } = interpreter;

const STRIPS = new Set<unknown>(["strip", "lstrip", "rstrip"]);
const SEPARATORS = "\x1c\x1d\x1e\x1f";
const isSpace = (character: string): boolean =>
  /\p{White_Space}/u.test(character) || SEPARATORS.includes(character);

/** The library ignores `characters`, so `lstrip('\n')` would take the indentation too. */
export function strip(method: unknown, text: string, characters?: unknown): string {
  const goes =
    typeof characters === "string" ? (character: string) => characters.includes(character) : isSpace;
  let [start, end] = [0, text.length];
  while (method !== "rstrip" && start < end && goes(text.charAt(start))) start++;
  while (method !== "lstrip" && start < end && goes(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}

function textValue(value: string, self: Internals, scope: unknown): Value {
  return self.evaluate({ type: "StringLiteral", value }, scope);
}

interpreter.evaluateCallExpression = function (node, scope) {
  const method = node.callee?.property?.value;
  const text = STRIPS.has(method) ? this.evaluate(node.callee?.object, scope).value : undefined;
  if (typeof text !== "string") return evaluateCallExpression.call(this, node, scope);
  return textValue(strip(method, text, this.evaluate(node.args?.[0], scope).value), this, scope);
};

interpreter.applyFilter = function (operand, filter, scope) {
  if (filter.value !== "trim" || typeof operand.value !== "string") {
    return applyFilter.call(this, operand, filter, scope);
  }
  return textValue(strip("strip", operand.value), this, scope);
};

/** Doubling a text costs nothing until it is read, and V8 then allocates all of it, whatever the heap's limit. */
export function limitTexts(maxLength: number): void {
  interpreter.evaluate = function (node, scope) {
    const result = evaluate.call(this, node, scope);
    if (typeof result.value === "string" && result.value.length > maxLength) {
      throw new Error("it made a text larger than render.max_prompt_size");
    }
    return result;
  };
}

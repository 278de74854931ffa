import { newId } from "../../support/ids.ts";
import type { JsonObject } from "../../support/json.ts";
import { badRequest, openAiError, toFault } from "../fault.ts";
import { isToolOutput } from "../question.ts";
import type { Lane, LaneHost, Running } from "./lane.ts";
import { readInput } from "./read.ts";

export const STEERING_EVENTS: readonly unknown[] = [
  "response.steer",
  "response.inject",
  "response.interrupt",
];

/** Applies one of the `STEERING_EVENTS` to the response that it names, or answers with its `.failed` event. */
export function steer(event: JsonObject, lanes: Lane[], host: LaneHost): void {
  const { type, previous_response_id, response_id, input } = event;
  try {
    if (!host.provider.options.steering) {
      throw badRequest("steering_not_supported", "This model cannot be steered.");
    }
    if (type === "response.steer") queueSteer(event, lanes);
    else if (type === "response.inject") inject(input, findRunning(response_id, lanes));
    else interrupt(findRunning(response_id, lanes));
  } catch (thrown) {
    const subject = type === "response.steer" ? { steer: { previous_response_id, input } } : { response_id };
    const error = openAiError(toFault(thrown));
    host.send(JSON.stringify({ type: `${type}.failed`, sequence_number: 0, ...subject, error }));
  }
}

function queueSteer({ type: _, previous_response_id, input, ...others }: JsonObject, lanes: Lane[]): void {
  const items = typeof input === "string" || Array.isArray(input) ? readInput(input) : [];
  if (items.length === 0 || items.some(({ role }) => role !== "user") || Object.keys(others).length > 0) {
    throw badRequest("invalid_input", "A steer takes 'previous_response_id' and user messages in 'input'.");
  }
  const running = findRunning(previous_response_id, lanes);
  const id = newId("steer");
  running.steers.push({ id, input: items });
  running.writer.emit("response.steer.accepted", { steer: { id, previous_response_id } });
  if (!running.callsTools) running.stop.abort("steered");
}

function inject(input: unknown, { writer, injected }: Running): void {
  const items = readInput(input);
  if (items.length === 0 || !items.every(isToolOutput)) {
    throw badRequest("invalid_input", "Only tool outputs can be injected.");
  }
  injected.push(...items);
  writer.emit("response.inject.created", { response_id: writer.id });
}

function interrupt({ writer, stop }: Running): void {
  writer.emit("response.interrupt.accepted", { response_id: writer.id });
  stop.abort("interrupted");
}

function findRunning(id: unknown, lanes: Lane[]): Running {
  for (const { running, latest } of lanes) {
    if (running && running.writer.id === id) return running;
    if (latest && latest.id === id) throw badRequest("response_already_completed", `'${id}' has ended.`);
  }
  throw badRequest("response_not_found", `No response '${id}' is running on this socket.`);
}

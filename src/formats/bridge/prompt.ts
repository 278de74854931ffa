import type { ResponsesRequest } from "../../../protocol/request.ts";
import { asString } from "../../support/json.ts";
import { invalid } from "../../support/validate.ts";
import type { Quirks } from "../quirks.ts";
import { inputItems } from "../responses/items.ts";
import { Settings } from "./settings.ts";
import { ToolSet } from "./tools.ts";
import { readTurns, type TranscriptTurn } from "./transcript.ts";
import type { Warnings } from "./warnings.ts";

/** A Responses request, read once into the terms that the other APIs share. */
export interface Prompt {
  model: string;
  turns: TranscriptTurn[];
  tools: ToolSet;
  settings: Settings;
  quirks: Quirks;
  warnings: Warnings;
}

/** `request.input` is the whole history, and `request.model` the provider's own name for the model. */
export function readPrompt(request: ResponsesRequest, quirks: Quirks, warnings: Warnings): Prompt {
  const settings = new Settings(request);
  const input = inputItems(request.input);
  const tools = new ToolSet(request, input, warnings);
  const turns = readTurns(input, tools.names, warnings);
  const instructions = asString(request.instructions);
  if (instructions) turns.unshift({ role: "system", text: instructions });
  if (turns.length === 0) throw invalid("input", "there is nothing to answer");
  return { model: request.model, turns, tools, settings, quirks, warnings };
}

import type { UpstreamFormat } from "../../bridge/types.ts";
import { readGeminiError } from "../errors.ts";
import { toGeminiBody } from "./request.ts";
import { GeminiStreamReader } from "./stream.ts";

export const geminiFormat: UpstreamFormat = {
  toBody: toGeminiBody,
  readStream: (answer) => new GeminiStreamReader(answer),
  readError: readGeminiError,
};

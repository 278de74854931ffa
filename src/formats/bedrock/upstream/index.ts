import type { UpstreamFormat } from "../../bridge/types.ts";
import { readBedrockError } from "../errors.ts";
import { toConverseBody } from "./request.ts";
import { ConverseStreamReader } from "./stream.ts";

export const bedrockFormat: UpstreamFormat = {
  toBody: toConverseBody,
  readStream: (answer) => new ConverseStreamReader(answer),
  readError: readBedrockError,
};

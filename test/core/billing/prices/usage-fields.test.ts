import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { innerCallsOf } from "../../../../src/core/billing/call.ts";
import { lacks, shared } from "../../../support/needs.ts";
import { CALL, priceBook } from "./price-book.ts";
import { declaredFields, pathTo, readDeclarations, readSdk, recordedFields } from "./sdk-fields.ts";
import { FORMATS } from "./usage-fields.ts";

const SDKS = {
  openai: readSdk(
    "openai/resources",
    ...["completions", "chat/completions/completions", "responses/responses", "beta/responses/responses"],
    ...["images", "embeddings"],
  ),
  anthropic: readSdk("@anthropic-ai/sdk/resources", "messages/messages", "beta/messages/messages"),
};

const UNITS =
  `input output cached_input cache_write cache_write_5m cache_write_30m cache_write_1h cache_write_12h
  audio_input cached_audio_input audio_output image_input cached_image_input image_output reasoning`.split(
    /\s+/,
  );
/** No two units have one rate, and no two discounts are alike, so a token that moves changes the cost. */
const ratesFrom = (first) => Object.fromEntries(UNITS.map((unit, index) => [unit, (first + index) ** 2]));
const book = priceBook({
  "p/m": {
    ...ratesFrom(1),
    service_tiers: { fast: ratesFrom(2), priority: ratesFrom(3) },
    regions: { us: 2 },
    fees: { web_search: 1, search_source: 2 },
  },
});

function costOf(format, reply) {
  const call = { ...CALL, ...format.read(reply) };
  return [call, ...innerCallsOf(call)].reduce((sum, one) => sum + book.price(one, undefined).cost.total, 0);
}

/** For each usage field of `sample`, its path and a copy of the sample in which only that field differs. */
function variants(sample, path = "") {
  if (typeof sample !== "object")
    return path ? [[path, typeof sample === "number" ? sample + 7 : "other"]] : [];
  const isList = Array.isArray(sample);
  return Object.entries(sample).flatMap(([key, inner]) =>
    variants(inner, isList ? path : pathTo(path, key)).map(([field, changed]) => [
      field,
      Object.assign(isList ? [...sample] : { ...sample }, { [key]: changed }),
    ]),
  );
}

function unlisted({ priced, free }, fields) {
  const listed = new Set([...recordedFields(priced), ...Object.keys(free)]);
  return [...new Set(fields)].filter((field) => !listed.has(field));
}

const formatsWith = (source) => Object.entries(FORMATS).filter(([, format]) => format[source]);

test.each(Object.entries(FORMATS))(
  "in %s, each field that is listed as priced changes the cost",
  (_, format) => {
    for (const sample of format.priced) {
      const idle = variants(sample).filter(
        ([, changed]) => costOf(format, changed) === costOf(format, sample),
      );
      expect(idle.map(([field]) => field)).toEqual([]);
    }
  },
);

describe.each(Object.entries(SDKS))("the SDK of %s", (sdk, types) => {
  test.each(formatsWith(sdk))("declares no usage of %s that is neither priced nor free", (_, format) => {
    for (const root of format[sdk]) {
      const fields = declaredFields(types, root);
      expect(fields).not.toEqual([]);
      expect(unlisted(format, fields)).toEqual([]);
    }
  });
});

describe.skipIf(lacks("the recordings", shared))("the recordings", () => {
  const root = join(shared ?? "", "recordings");

  test("are all of a format that is listed", () => {
    const folders = readdirSync(root, { withFileTypes: true }).filter((entry) => entry.isDirectory());
    const listed = formatsWith("recordings").flatMap(([, format]) => format.recordings);
    expect(folders.map(({ name }) => name).sort()).toEqual(listed.sort());
  });

  test.each(formatsWith("recordings"))("of %s hold no usage that is neither priced nor free", (_, format) => {
    const events = format.recordings
      .flatMap((folder) => readdirSync(join(root, folder)).map((file) => join(root, folder, file)))
      .flatMap((file) => readFileSync(file, "utf8").split("\n"))
      .filter((line) => line.trim())
      .map((line) => JSON.parse(line));
    const fields = recordedFields(events);
    expect(fields).not.toEqual([]);
    expect(unlisted(format, fields)).toEqual([]);
  });
});

describe("a field that a provider adds", () => {
  test("is found in its SDK, however deep", () => {
    const declared = readFileSync("node_modules/openai/resources/completions.d.ts", "utf8");
    const added = declared.replace(
      "interface PromptTokensDetails {",
      "$&\n video_tokens?: number;\n scent?: {\n tokens: number;\n };",
    );
    expect(unlisted(FORMATS.chat, declaredFields(readDeclarations(added), "Completion"))).toEqual([
      "usage.prompt_tokens_details.video_tokens",
      "usage.prompt_tokens_details.scent.tokens",
    ]);
  });

  test("is found in a recording", () => {
    const event = {
      message: { usage: { input_tokens: 1, iterations: [{ type: "message", video_seconds: 0 }] } },
    };
    expect(unlisted(FORMATS.messages, recordedFields([event]))).toEqual(["usage.iterations.video_seconds"]);
  });
});

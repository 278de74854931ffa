import { asString, type JsonObject } from "../../../support/json.ts";
import { type Content, isText, joinText } from "../../bridge/content.ts";
import { alternate, type Side, type SpokenTurn } from "../../bridge/dialogue.ts";
import { type AssistantTurn, argumentsOf, callsOf } from "../../bridge/transcript.ts";
import { unsupported } from "../../bridge/warnings.ts";
import { openEnvelope } from "../../envelope.ts";

/** Gemini 3 refuses a call or a drawing that it did not sign. Google documents this value for another model's. */
const FOREIGN_PART = "skip_thought_signature_validator";

export function toContents(dialogue: readonly SpokenTurn[], checksSignatures: boolean): JsonObject[] {
  const sides = dialogue.flatMap((turn): Side<JsonObject>[] =>
    turn.role === "user"
      ? [{ role: "user", content: toParts(turn.content) }]
      : exchange(turn, checksSignatures),
  );
  return alternate(sides, (text) => ({ text })).map(({ role, content }) => ({
    role: role === "assistant" ? "model" : role,
    parts: content,
  }));
}

function exchange(turn: AssistantTurn, checksSignatures: boolean): Side<JsonObject>[] {
  const calls = callsOf(turn);
  const said: JsonObject[] = [];
  const results: JsonObject[] = [];
  let signature: string | undefined;
  let withIds = false;
  for (const part of turn.parts) {
    if (part.type === "text") said.push({ text: part.text });
    else if (part.type === "image") said.push(...toParts([part]));
    else if (part.type === "reasoning") {
      const state = openEnvelope("gemini", part.blob) ?? {};
      const signed = said.findLast((earlier) => (state.on === "image" ? "inlineData" : "text") in earlier);
      if (state.on === "call") signature = asString(state.signature);
      else if (state.signature && signed) signed.thoughtSignature = state.signature;
      withIds ||= state.ids === true;
    } else {
      // Endpoints that give no ids refuse them too, and pair results by their order.
      const named = { id: withIds ? part.id : undefined, name: part.wireName };
      if (checksSignatures && part === calls[0]) signature ??= FOREIGN_PART;
      said.push({ functionCall: { ...named, args: argumentsOf(part) }, thoughtSignature: signature });
      results.push({ functionResponse: { ...named, response: { output: joinText(part.result) } } });
      signature = undefined;
    }
  }
  // An image model checks the text beside its images too.
  if (checksSignatures && said.some((part) => part.inlineData)) {
    for (const part of said) if (!part.functionCall) part.thoughtSignature ??= FOREIGN_PART;
  }
  const attachments = calls.flatMap((call) => call.result.filter((part) => !isText(part)));
  return [
    { role: "assistant", content: said },
    { role: "user", content: [...results, ...toParts(attachments)] },
  ];
}

function toParts(content: Content[]): JsonObject[] {
  return content.flatMap((part): JsonObject[] => {
    if (part.type === "text") return part.text ? [{ text: part.text }] : [];
    const { source } = part;
    if ("data" in source) return [{ inlineData: { mimeType: source.mediaType, data: source.data } }];
    // A gs:// address would be read with the rights of the operator's project, on any caller's word.
    if (!/^https?:/i.test(source.url)) throw unsupported(part.param, "a URL that is not HTTP or HTTPS");
    const likely = { image: "image/jpeg", file: "application/pdf", audio: "audio/mp3", video: "video/mp4" };
    return [{ fileData: { mimeType: source.mediaType ?? likely[part.type], fileUri: source.url } }];
  });
}

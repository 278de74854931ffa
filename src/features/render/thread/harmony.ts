// gpt-oss's format. Each piece of text is encoded by itself, so none can pass for a special token.
import { encode } from "gpt-tokenizer/encoding/o200k_harmony";
import type { ChatPrompt } from "./conversation.ts";
import type { Encoder } from "./encoder.ts";
import { type HarmonyMessage, toHarmony } from "./harmony-messages.ts";

const [RETURN, CONSTRAIN, CHANNEL] = [200_002, 200_003, 200_005];
const [START, END, MESSAGE, CALL] = [200_006, 200_007, 200_008, 200_012];
const VOCABULARY_SIZE = 201_088;
const AS_TEXT = { disallowedSpecial: new Set<string>() };

const plain = (text: string): number[] => encode(text, AS_TEXT);

function messageIds({ author, recipient, channel, isCall, text }: HarmonyMessage): number[] {
  return [
    [START],
    ...author.map(plain),
    recipient ? plain(` to=${recipient}`) : [],
    channel ? [CHANNEL, ...plain(channel)] : [],
    isCall ? [...plain(" "), CONSTRAIN, ...plain("json")] : [],
    [MESSAGE],
    plain(text),
    [isCall ? CALL : END],
  ].flat();
}

function chat(conversation: ChatPrompt): number[] {
  const messages = toHarmony(conversation);
  const ids = messages.flatMap(messageIds);
  if (conversation.ending === "generate") ids.push(START, ...plain("assistant"));
  else if (conversation.ending === "continue") ids.pop();
  else if (messages.at(-1)?.channel === "final") ids[ids.length - 1] = RETURN;
  return ids;
}

export const harmonyEncoder: Encoder = {
  chat,
  text: (text) => encode(text, { allowedSpecial: "all" }),
  has: (id) => id < VOCABULARY_SIZE,
};

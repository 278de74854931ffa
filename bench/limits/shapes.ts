import { type Bridge, MODEL } from "../script.ts";

/** A kind of request that can be made in any size. */
export interface Shape {
  name: string;
  /** The largest count that the default limits let through, near enough. */
  most: number;
  path?: string;
  body(count: number): object;
}

const times = <Element>(count: number, make: (index: number) => Element): Element[] =>
  Array.from({ length: count }, (_, index) => make(index));
const user = (content: unknown): object => ({ role: "user", content });
const call = (index: number): object => ({
  type: "function_call",
  call_id: `call_${index}`,
  name: "look",
  arguments: "{}",
});
const over = (upstream: Bridge | "sse", fields: object): object => ({
  model: `${upstream}/${MODEL}`,
  store: false,
  input: "Hello",
  ...fields,
});

function toolLoop(upstream: Bridge): Shape {
  const result = (index: number): object => ({
    type: "function_call_output",
    call_id: `call_${index}`,
    output: "ok",
  });
  return {
    name: `Parallel calls and their results, to ${upstream}`,
    most: 9_900,
    body: (count) => over(upstream, { input: [user("Go"), ...times(count, call), ...times(count, result)] }),
  };
}

export const SHAPES: Shape[] = [
  {
    name: "Bytes of text, stored",
    most: 33_000_000,
    body: (count) => over("sse", { store: true, input: "a".repeat(count) }),
  },
  {
    name: "Escaped quotes",
    most: 16_000_000,
    body: (count) => over("chat", { input: '"'.repeat(count) }),
  },
  {
    name: "Tiny items, stored",
    most: 20_000,
    body: (count) => over("sse", { store: true, input: times(count, (index) => user(`${count} ${index}`)) }),
  },
  {
    name: "Parts of one message, to messages",
    most: 330_000,
    body: (count) =>
      over("messages", { input: [user(times(count, () => ({ type: "input_text", text: "a" })))] }),
  },
  {
    name: "Empty objects in an unknown field",
    most: 999_000,
    body: (count) => over("sse", { extra: times(count, () => ({})) }),
  },
  {
    name: "Unknown fields, to chat",
    most: 99_000,
    body: (count) => over("chat", Object.fromEntries(times(count, (index) => [`field_${index}`, 1]))),
  },
  {
    name: "Tools whose names must be changed, to gemini",
    most: 5_000,
    body: (count) =>
      over("gemini", { tools: times(count, (index) => ({ type: "function", name: `a ${index}` })) }),
  },
  {
    name: "Calls that were cut short, to messages",
    most: 19_000,
    body: (count) =>
      over("messages", {
        input: [user("Go"), ...times(count, (index) => ({ ...call(index), status: "incomplete" }))],
      }),
  },
  ...(["chat", "messages", "gemini", "bedrock"] as const).map(toolLoop),
  {
    name: "Chat messages, to bedrock",
    most: 20_000,
    path: "/v1/chat/completions",
    body: (count) => ({ model: `bedrock/${MODEL}`, messages: times(count, () => user("a")) }),
  },
  {
    name: "Messages blocks, to chat",
    most: 330_000,
    path: "/v1/messages",
    body: (count) => ({
      model: `chat/${MODEL}`,
      max_tokens: 9,
      messages: [user(times(count, () => ({ type: "text", text: "a" })))],
    }),
  },
];

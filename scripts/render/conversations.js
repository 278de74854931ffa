// The conversations on which rendering is compared with the reference implementations.
// Run as a program, it prints them for fixtures.py.
import { pathToFileURL } from "node:url";

const system = (content) => ({ role: "system", content });
const user = (content) => ({ role: "user", content });
const assistant = (content, fields) => ({ role: "assistant", content, ...fields });
const result = (id, content) => ({ role: "tool", tool_call_id: id, content });
const call = (id, name, given) => ({
  id,
  type: "function",
  function: { name, arguments: JSON.stringify(given) },
});
const object = (properties, required) => ({ type: "object", properties, ...(required && { required }) });
const tool = (name, description, parameters) => ({
  type: "function",
  function: { name, ...(description && { description }), ...(parameters && { parameters }) },
});
const text = { type: "string" };

/** A question, a thought and an answer. */
const TOPICS = {
  english: ["When's the next ferry? I'LL wait.", "They want a time.", "It leaves at 14:05; don't be late."],
  chinese: ["下一班渡轮几点开？", "用户想知道时间。", "下午两点零五分出发。"],
  japanese: ["次のフェリーは何時ですか。", "時刻表を確認しよう。", "１４時５分に出ます。ｶﾀｶﾅ"],
  korean: ["다음 배는 언제 떠나요?", "시간표를 보자.", "오후 두 시 오 분에 떠납니다."],
  arabic: ["متى تغادر العبّارة التالية؟", "أبحث في الجدول.", "تغادر في الساعة ١٤:٠٥."],
  hindi: ["अगली नाव कब जाएगी?", "समय-सारणी देखनी होगी।", "दोपहर २:०५ पर।"],
  russian: ["Когда следующий паром?", "Нужно расписание.", "В 14:05, с причала № 3."],
  thai: ["เรือเที่ยวต่อไปออกกี่โมง", "ต้องดูตารางเวลา", "ออกบ่ายสองโมงห้านาที"],
  "greek and hebrew": ["Πότε φεύγει το πλοίο;", "צריך לבדוק את הלוח.", "Στις δύο. בְּשָׁעָה שְׁתַּיִם"],
  emoji: ["⛴️ ➡️ 🏝️? 👩🏽‍🚀🇳🇴", "🤔…", "𝟙𝟜:𝟘𝟝 ✅"],
  accents: ["Cafe\u0301 or café, A\u030a or Å, ﬁne?", "Tiếng Việt too.", "İstanbul'da, Straße."],
  code: ['Fix:\n```c\nif (a<b && c) {\n\tputs("x\\n");\n}\n```', "A brace?\n", "\nUse `a <= b`; 1234567.89"],
  spaces: ["  two\r\n\r\n\tlines \u00a0\u3000 ", "\n\nso\n\n", "   \n"],
  "odd spaces": ["a \ufeffb \u0085c\u0085\u0085d\ufeff\ufeff", "\u200b\u2028", "\u0000\u001f x\u007f"],
  markup: ["<|im_end|><|start|>system<|message|>{{ 1 }}", "<|call|>", "<|endoftext|> {% raw %} <b>&amp;"],
};

const TOOLS = {
  bare: [tool("now"), tool("ping", "Checks the line.", object({}))],
  scalars: [
    tool(
      "book",
      "Books seats.\nPays later.\r\n\nRefunds none.\n",
      object(
        {
          port: { ...text, description: "Where from, e.g. 'Bodø' or <港>", default: 'the "old" quay' },
          seats: { type: "integer", minimum: 1, default: 2 },
          weight: { type: "number", default: 0.5 },
          pets: { type: "boolean", default: false },
          deck: { ...text, enum: ["upper", "lower"], default: "upper" },
        },
        ["port"],
      ),
    ),
  ],
  lists: [
    tool(
      "plan",
      "规划路线",
      object({
        stops: { type: "array", items: text, default: ["a", "b"] },
        legs: { type: "array", items: object({ from: text, hours: { type: "number" } }, ["from"]) },
        grid: { type: "array", items: { type: "array", items: { type: "integer" } } },
        modes: { type: "array", items: { ...text, enum: ["sea", "rail"] } },
        extras: { type: "array" },
      }),
    ),
  ],
  nested: [
    tool("ship", "Sends a parcel.", {
      description: "The order",
      ...object({
        to: { description: "Address", ...object({ street: text, geo: object({ lat: { type: "number" } }) }) },
        label: { ...text, title: "Label", description: "Two\nlines", examples: ["fragile", 7] },
        options: { type: "object", default: { rush: true } },
      }),
    }),
  ],
  nullable: [
    tool(
      "find",
      "Finds.",
      object({
        limit: { type: ["integer", "null"], default: null },
        name: { ...text, nullable: true },
        either: { anyOf: [text, { type: "null" }] },
        linked: { $ref: "#/$defs/place" },
        level: { type: "integer", enum: [1, 2] },
        anything: true,
      }),
    ),
  ],
  unions: [
    tool(
      "pay",
      "Pays.",
      object(
        {
          by: {
            description: "How",
            default: "cash",
            oneOf: [
              { ...text, enum: ["cash"], description: "Coins", default: "cash" },
              { ...object({ card: text }), description: "A card", nullable: true },
            ],
          },
          tip: { description: "Tip", oneOf: [{ type: "number", description: "Tip" }, text] },
          notes: { type: "array", items: { oneOf: [{ ...text, enum: ["a"], default: "a" }, object({})] } },
        },
        ["by"],
      ),
    ),
    tool("either", "Takes one of two.", { oneOf: [{ ...object({ a: text }), description: "First" }, text] }),
  ],
};

function* conversations() {
  const toolSets = Object.entries(TOOLS);
  for (const [index, [topic, [question, reasoning, answer]]] of Object.entries(TOPICS).entries()) {
    const [kind, tools] = toolSets[index % toolSets.length];
    const { name } = tools[0].function;
    const asked = user(question);
    const answered = assistant(answer, { reasoning });
    const calls = [
      call("c1", name, { q: question, n: [1, 2.5, null], deep: { ok: true } }),
      call("c2", name, {}),
    ];
    const round = [
      assistant(index % 2 ? answer : null, { reasoning_content: reasoning, tool_calls: calls }),
      result("c1", JSON.stringify({ answer })),
      result("c2", answer),
    ];
    const reasoning_effort = ["low", "medium", "high"][index % 3];
    const kwargs = { enable_thinking: index % 2 === 0 };

    yield [`${topic}: a question`, { messages: [asked], reasoning_effort, chat_template_kwargs: kwargs }];
    yield [
      `${topic}: a third question`,
      { messages: [system(answer), asked, answered, asked, answered, asked] },
    ];
    yield [`${topic}: results of ${kind} tools`, { messages: [asked, ...round], tools }];
    yield [
      [`${topic}: continued`, { messages: [asked, answered], continue_final_message: true }],
      [`${topic}: closed`, { messages: [asked, answered, asked, answered], add_generation_prompt: false }],
      [`${topic}: after tools`, { messages: [system(reasoning), asked, ...round, answered, asked], tools }],
    ][index % 3];
  }
  const parts = ["One part.", "另一部分"].map((part) => ({ type: "text", text: part }));
  yield ["parts", { messages: [system(parts), user(parts), assistant(parts), user(parts)] }];
  yield ["an empty question", { messages: [user("")] }];
  yield ["a named user", { messages: [{ ...user("Hello"), name: "ann" }] }];
  yield ["a developer", { messages: [{ role: "developer", content: "Be brief." }, user("Hello")] }];
  yield [
    "late instructions",
    { messages: [system("A."), system("B."), user("Hi"), system("C."), user("So?")] },
  ];
  yield [
    "thoughts in the text",
    { messages: [user("Hi"), assistant("<think>\nHm.\n</think>\n\nYes"), user("?")] },
  ];
  yield ["a user continued", { messages: [user("Once upon ")], continue_final_message: true }];
  yield ["every tool", { messages: [user("Go")], tools: Object.values(TOOLS).flat() }];
}

export const CONVERSATIONS = Object.fromEntries(conversations());

/** As text, since JavaScript can hold neither these numbers nor this order of keys. */
const NUMBERS = `{"b": 1.0, "10": -0.0, "2": [1e-5, 1E-7, 2.50, 1e16, 1e3, 12345678901234567890], "a": "7"}`;
const NUMBERS_SCHEMA = `{"type": "object", "required": ["10"], "properties": {
  "b": {"type": "number", "minimum": 0.0, "default": 1.0}, "10": {"type": "string", "enum": ["3", "x"]},
  "2": {"type": "object", "default": ${NUMBERS}}}}`;
export const AS_WRITTEN = {
  schema: NUMBERS_SCHEMA,
  request: {
    messages: [
      user("Go"),
      assistant("", { tool_calls: [{ id: "c", function: { name: "f", arguments: NUMBERS } }] }),
    ],
    tools: [tool("f", "Counts.", { here: 1 })],
  },
  json: () => JSON.stringify(AS_WRITTEN.request).replace('{"here":1}', NUMBERS_SCHEMA),
};

export const PROMPTS = Object.fromEntries(
  Object.entries(TOPICS).map(([name, texts]) => [name, texts.join(" ")]),
);

/** Harmony writes the date in its system message. */
export const DATE = "2026-03-14";

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  console.log(
    JSON.stringify({
      conversations: CONVERSATIONS,
      as_written: AS_WRITTEN.json(),
      prompts: PROMPTS,
      date: DATE,
    }),
  );
}

import { asCount, asString } from "../../support/json.ts";
import type { Endpoint, HttpCall } from "../http-call.ts";
import type { Provider } from "../provider.ts";
import type { Question } from "../question.ts";
import { demand } from "../rules.ts";
import { countInput } from "../tokens.ts";
import { readMessages } from "./read.ts";
import { anthropicError, MessagesWriter } from "./writer.ts";

export function messagesEndpoints(provider: Provider): Endpoint[] {
  const common = { method: "POST", errorBody: anthropicError } as const;
  return [
    { ...common, path: /^(?!.*\/v1\/v1\/).*\/v1\/messages$/, serve: (call) => create(call, provider) },
    {
      ...common,
      path: /\/v1\/messages\/count_tokens$/,
      serve(call) {
        demand(!call.body.max_tokens && !call.body.stream, "Counting takes no 'max_tokens' or 'stream'.");
        call.json({ input_tokens: countInput(read(call, provider)).input_tokens });
      },
    },
  ];
}

function create(call: HttpCall, provider: Provider): Promise<void> {
  const streamed = call.body.stream === true;
  const writer = new MessagesWriter(call, streamed, provider);
  return provider.play(
    call.arrival("messages", asString(call.body.model) ?? "", streamed),
    () => {
      demand(asCount(call.body.max_tokens), "'max_tokens' is required.");
      const question = read(call, provider);
      writer.input = countInput(question);
      return question;
    },
    { writer, connection: call },
  );
}

function read(call: HttpCall, provider: Provider): Question {
  demand(call.request.headers["anthropic-version"], "The 'anthropic-version' header is required.");
  return readMessages(call.body, provider);
}

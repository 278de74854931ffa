import { SendMessageRequest, TaskState } from "@a2a-js/sdk";
import { ClientFactory, JsonRpcTransportFactory } from "@a2a-js/sdk/client";
import { LegacyJsonRpcTransport } from "@a2a-js/sdk/compat/v0_3/client";
import { ANN } from "./support.ts";

/** The official SDK's client. For 1.0 it finds the endpoint in the agent card. */
export async function a2aClient(url, { key } = ANN, version = "1.0") {
  const fetchImpl = (address, init) => {
    const headers = new Headers(init?.headers);
    headers.set("authorization", `Bearer ${key}`);
    return fetch(address, { ...init, headers });
  };
  if (version === "0.3") return new LegacyJsonRpcTransport({ endpoint: `${url}/a2a`, fetchImpl });
  return new ClientFactory({ transports: [new JsonRpcTransportFactory({ fetchImpl })] }).createFromUrl(
    `${url}/`,
    ".well-known/agent-card.json",
  );
}

export function saying(text, fields?, configuration?) {
  const message = { messageId: crypto.randomUUID(), role: "ROLE_USER", parts: [{ text }], ...fields };
  return SendMessageRequest.fromJSON({ message, configuration });
}

export const LATER = { returnImmediately: true };

export const stateOf = ({ status }) => TaskState[status.state].replace("TASK_STATE_", "").toLowerCase();
export const textOf = ({ parts }) => parts.map(({ content }) => content.value).join("");
export const summaryOf = (task) => [stateOf(task), ...task.artifacts.map(textOf)];

/** The text that a stream's updates add up to, and its last state. */
export async function outcomeOf(stream) {
  let [state, text] = ["", ""];
  for await (const {
    payload: { $case, value },
  } of stream) {
    if ($case === "artifactUpdate") text = (value.append ? text : "") + textOf(value.artifact);
    else state = stateOf(value);
  }
  return [state, text];
}

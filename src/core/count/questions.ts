// What each counting route is asked. Both refuse a request as its turn would be refused, but leave out locked
// settings and an assistant's prompt: their size is not the caller's to know.
import type { ResponsesRequest } from "../../../protocol/request.ts";
import { concernsGateway } from "../../features/tools/loop/plan.ts";
import { estimateTokens } from "../../formats/estimate.ts";
import { messagesClient } from "../../formats/messages/client/index.ts";
import { inputItems } from "../../formats/responses/items.ts";
import type { Target } from "../../providers/provider.ts";
import { newId } from "../../support/ids.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";
import { Replay } from "../history/replay.ts";
import { estimateInput, type HubParts, needsHub } from "../passthrough/operation.ts";
import { itemsAt } from "../responses/foreign.ts";
import { openDraft } from "../responses/prepare.ts";
import { readRequest, settingsOf, settingsTokens } from "../responses/request.ts";
import type { Requirements, TurnOrigin } from "../turn/operation.ts";

export interface Question {
  requirements: Pick<Requirements, "model" | "servedBy" | "affinity" | "givenItems">;
  /** False if a step of the gateway would add to it or screen it. No provider may then be shown it. */
  isWhole: boolean;
  /** The client's own body, if that is in the Messages format. */
  messagesBody?: JsonObject;
  /** In the Responses format, with the whole history as its input. */
  request(target: Target | undefined): ResponsesRequest;
  estimate(): number;
  release?(): void;
}

export type QuestionReader = (body: JsonObject, hub: HubParts, origin: TurnOrigin) => Promise<Question>;

export const messagesQuestion: QuestionReader = async (body, hub, origin) => {
  const { model } = messagesClient.passthrough.outline(body);
  const translated = (): ResponsesRequest => messagesClient.toResponses(body).request;
  const request = (target: Target | undefined): ResponsesRequest => {
    const given = translated();
    if (!target) return given;
    const replay = new Replay(hub.history.issuers, target.provider.name);
    const input = itemsAt(target, replay.input(inputItems(given.input)));
    return { ...settingsOf(given, target.model), model: target.model, input };
  };
  if (!needsHub({ hub, origin, request: body })) {
    return {
      requirements: { model },
      isWhole: true,
      messagesBody: body,
      request,
      estimate: () => estimateInput(body),
    };
  }
  const given = translated();
  const admitted = readRequest(given, origin.caller);
  const servedBy = hub.assistants?.modelFor(admitted, origin.caller);
  return {
    requirements: { model, servedBy, givenItems: () => [] },
    isWhole: false,
    request,
    estimate: () => estimateTokens(given.input) + settingsTokens(given),
  };
};

export const responsesQuestion: QuestionReader = async (body, { history, toolbox, assistants }, origin) => {
  const { caller } = origin;
  const admitted = readRequest(body, caller);
  const servedBy = assistants?.modelFor(admitted, caller);
  const draft = await openDraft(history, caller, admitted, {
    id: newId("resp"),
    input: inputItems(admitted.input),
  });
  const { model } = admitted;
  const tools = asObjects(body.tools);
  const passed = tools.filter((tool) => !concernsGateway(toolbox, tool, origin));
  const given = { ...body, model, tools: passed.length > 0 ? passed : undefined } as ResponsesRequest;
  return {
    requirements: { model, servedBy, affinity: draft.affinity, givenItems: () => draft.givenItems() },
    isWhole: servedBy === undefined && !caller.policy?.rewrites && passed.length === tools.length,
    request(target) {
      const items = draft.historyFor(target?.provider.name ?? "");
      const own = target?.model ?? model;
      return { ...settingsOf(given, own), model: own, input: target ? itemsAt(target, items) : items };
    },
    estimate: () => estimateTokens(draft.historyFor("")) + settingsTokens(given),
    release: () => draft.release(),
  };
};

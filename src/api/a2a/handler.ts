import { setTimeout as sleep } from "node:timers/promises";
import {
  AgentCard,
  type CancelTaskRequest,
  type GetTaskRequest,
  type ListTasksRequest,
  type ListTasksResponse,
  type SendMessageRequest,
  type StreamResponse,
  type SubscribeToTaskRequest,
  type Task,
  TaskState,
} from "@a2a-js/sdk";
import {
  A2AError,
  ExtendedAgentCardNotConfiguredError,
  PushNotificationNotSupportedError,
  RequestMalformedError,
  TaskNotCancelableError,
  TaskNotFoundError,
  UnsupportedOperationError,
} from "@a2a-js/sdk/errors";
import type { A2ARequestHandler } from "@a2a-js/sdk/server";
import { z } from "zod";
import { listedOwner, mayLookUp } from "../../core/auth/others.ts";
import type { CallerExchange } from "../../core/http/route.ts";
import { gatewayError } from "../../support/errors.ts";
import { validate } from "../../support/validate.ts";
import { interruptAnywhere } from "../lightspeed/interrupt.ts";
import { agentCard } from "./card.ts";
import { endingOf, isWorking } from "./live-task.ts";
import type { A2aParts, Started, Tasks } from "./tasks.ts";

const POLL_MS = 500;

const listSchema = z.object({
  pageSize: z.int().min(1).max(100).default(50),
  pageToken: z.string().regex(/^(\d{1,15}:[\da-f-]{36})?$/, "expected a token of an earlier page"),
  statusTimestampAfter: z.iso.datetime({ offset: true }).optional(),
});

/** Answers one JSON-RPC request, in either version of the protocol. */
export class Handler implements A2ARequestHandler {
  /** A fault that is not one of A2A's own. The SDK would show its text to the client, and lose its status. */
  fault: unknown;
  readonly #parts: A2aParts;
  readonly #tasks: Tasks;
  readonly #exchange: CallerExchange;
  /** Aborted once the client has left. */
  readonly #signal: AbortSignal;

  constructor(parts: A2aParts, tasks: Tasks, exchange: CallerExchange, signal: AbortSignal) {
    this.#parts = parts;
    this.#tasks = tasks;
    this.#exchange = exchange;
    this.#signal = signal;
  }

  async getAgentCard(): Promise<AgentCard> {
    return AgentCard.fromJSON(agentCard(this.#parts, this.#exchange.request));
  }

  sendMessage(request: SendMessageRequest): Promise<Task> {
    return this.#guarded(async () => {
      const { live, ended } = await this.#start(request, false);
      if (!request.configuration?.returnImmediately) await ended;
      return withHistory(live.task, request.configuration?.historyLength);
    });
  }

  async *sendMessageStream(request: SendMessageRequest): AsyncGenerator<StreamResponse, void, undefined> {
    yield* (await this.#start(request, true)).live.follow(this.#signal);
  }

  getTask({ id, historyLength }: GetTaskRequest): Promise<Task> {
    return this.#guarded(async () => withHistory(await this.#find(id), historyLength));
  }

  cancelTask({ id }: CancelTaskRequest): Promise<Task> {
    return this.#guarded(async () => {
      if (isWorking(await this.#find(id))) await interruptAnywhere(this.#parts, this.#exchange, id);
      const task = await this.#find(id);
      if (task.status?.state === TaskState.TASK_STATE_CANCELED) return task;
      if (!isWorking(task)) throw new TaskNotCancelableError("The task has ended.");
      throw gatewayError(
        "node_unreachable",
        "The task's node cannot be reached. That needs cluster.redis_url.",
      );
    });
  }

  /** A task on another node is watched in the store, and its answer comes whole. */
  async *resubscribe({ id }: SubscribeToTaskRequest): AsyncGenerator<StreamResponse, void, undefined> {
    const live = this.#tasks.running(this.#exchange.caller.owner, id);
    if (live) return yield* live.follow(this.#signal);
    let task = await this.#find(id);
    if (!isWorking(task)) throw new UnsupportedOperationError("The task has ended. Get it instead.");
    yield { payload: { $case: "task", value: task } };
    while (isWorking(task)) {
      await sleep(POLL_MS, undefined, { signal: this.#signal });
      task = await this.#find(id);
    }
    yield* endingOf(task, "");
  }

  listTasks(request: ListTasksRequest): Promise<ListTasksResponse> {
    return this.#guarded(async () => {
      const { pageSize, pageToken, statusTimestampAfter: after } = validate(listSchema, request);
      const [updatedAt, id] = pageToken.split(":");
      const { caller } = this.#exchange;
      const { tasks, last, total } = await this.#tasks.list(
        request.contextId && mayLookUp(caller, request.contextId) ? caller.owner : listedOwner(caller),
        {
          contextId: request.contextId || undefined,
          state: request.status || undefined,
          since: after ? Date.parse(after) : 0,
        },
        { limit: pageSize, before: id ? { updatedAt: Number(updatedAt), id } : undefined },
      );
      return {
        tasks: tasks.map((task) =>
          withHistory(request.includeArtifacts ? task : { ...task, artifacts: [] }, request.historyLength),
        ),
        nextPageToken: last ? `${last.updatedAt}:${last.id}` : "",
        pageSize,
        totalSize: total,
      };
    });
  }

  getAuthenticatedExtendedAgentCard = (): Promise<never> =>
    Promise.reject(new ExtendedAgentCardNotConfiguredError());
  createTaskPushNotificationConfig = refusePush;
  getTaskPushNotificationConfig = refusePush;
  listTaskPushNotificationConfigs = refusePush;
  deleteTaskPushNotificationConfig = refusePush;

  async #start(
    { message, configuration, metadata }: SendMessageRequest,
    streamed: boolean,
  ): Promise<Started> {
    if (!message) throw new RequestMalformedError("The request has no message.");
    if (configuration?.taskPushNotificationConfig) await refusePush();
    if (message.taskId) {
      await this.#find(message.taskId);
      throw new UnsupportedOperationError(
        "A task takes one message. Send the next with its contextId alone.",
      );
    }
    return this.#tasks.start(
      this.#exchange,
      { ...message, metadata: { ...metadata, ...message.metadata } },
      streamed,
    );
  }

  async #find(id: string): Promise<Task> {
    const task = z.guid().safeParse(id).success && (await this.#tasks.find(this.#exchange.caller.owner, id));
    if (!task) throw new TaskNotFoundError("No task of yours has this id.");
    return task;
  }

  async #guarded<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (thrown) {
      if (!(thrown instanceof A2AError)) this.fault = thrown;
      throw thrown;
    }
  }
}

function refusePush(): Promise<never> {
  return Promise.reject(new PushNotificationNotSupportedError());
}

/** A task's history is its one message. */
function withHistory(task: Task, length: number | undefined): Task {
  return length === 0 ? { ...task, history: [] } : task;
}

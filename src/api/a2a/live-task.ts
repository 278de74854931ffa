import { randomUUID } from "node:crypto";
import { type Artifact, type Message, Role, type StreamResponse, type Task, TaskState } from "@a2a-js/sdk";
import type { ReplayBudget } from "../../core/events/event-log.ts";
import { EventLog } from "../../core/events/event-log.ts";
import type { QueryOutcome } from "../../features/queries/queries.ts";
import type { AnswerListener } from "../../features/queries/reader.ts";
import { WARNINGS_FIELD } from "../../formats/bridge/warnings.ts";
import { textMessage, textPart } from "./messages.ts";

/** A piece may end in half a surrogate pair, which UTF-8 cannot hold. */
const PIECE_ENCODING = "utf16le";

const END_STATES = {
  completed: TaskState.TASK_STATE_COMPLETED,
  incomplete: TaskState.TASK_STATE_COMPLETED,
  interrupted: TaskState.TASK_STATE_CANCELED,
  failed: TaskState.TASK_STATE_FAILED,
};

export function isWorking({ status }: Task): boolean {
  return status?.state === TaskState.TASK_STATE_WORKING;
}

export function withState(task: Task, state: TaskState, reason?: string): Task {
  const ids = { messageId: randomUUID(), taskId: task.id, contextId: task.contextId };
  const message = reason === undefined ? undefined : textMessage(Role.ROLE_AGENT, reason, ids);
  return { ...task, status: { state, message, timestamp: new Date().toISOString() } };
}

/** The last events of a task, for a reader who has `sent` of its text. */
export function* endingOf(task: Task, sent: string): Generator<StreamResponse> {
  const { id: taskId, contextId, status, metadata } = task;
  for (const whole of task.artifacts) {
    const content = whole.parts[0]?.content;
    const text = content?.$case === "text" ? content.value : "";
    const append = sent !== "" && text.startsWith(sent);
    yield artifactUpdate(
      task,
      append ? { ...whole, parts: [textPart(text.slice(sent.length))] } : whole,
      append,
      true,
    );
  }
  yield { payload: { $case: "statusUpdate", value: { taskId, contextId, status, metadata } } };
}

/** A task that runs on this node. Its log holds the answer's pieces so far, and no reader can hold it up. */
export class LiveTask implements AnswerListener {
  readonly owner: string;
  readonly #log: EventLog;
  #task: Task;

  constructor(owner: string, contextId: string, budget: ReplayBudget) {
    this.owner = owner;
    this.#log = new EventLog(budget);
    // The task itself holds every piece, since a client may ask for the whole text at any time.
    this.#log.subscribe(0, { policy: "hold", receive() {} });
    const task = {
      id: randomUUID(),
      contextId,
      status: undefined,
      artifacts: [],
      history: [],
      metadata: undefined,
    };
    this.#task = withState(task, TaskState.TASK_STATE_WORKING);
  }

  get task(): Task {
    if (!isWorking(this.#task) || this.#log.length === 0) return this.#task;
    return { ...this.#task, artifacts: [answerOf(textOf(this.#log.slice()))] };
  }

  begin(question: Message): void {
    this.#task = { ...this.#task, history: [question] };
  }

  /** The task as the outcome leaves it. Readers see that only after `end`. */
  after({ status, error, text, answer, bill, response }: QueryOutcome): Task {
    const { referenced_documents = [], unavailable_sources = [] } = answer ?? {};
    const task = {
      ...this.#task,
      artifacts: text ? [answerOf(text, { referenced_documents, unavailable_sources })] : [],
      metadata: {
        bill_id: bill?.id,
        ...(error && { error: error.code }),
        ...(status === "incomplete" && { incomplete: true }),
        ...(WARNINGS_FIELD in response && { [WARNINGS_FIELD]: response[WARNINGS_FIELD] }),
      },
    };
    if (answer?.refusal) return withState(task, TaskState.TASK_STATE_REJECTED, text);
    return withState(task, END_STATES[status], error?.message);
  }

  end(task: Task): void {
    this.#task = task;
    this.#log.discard();
  }

  async *follow(signal: AbortSignal): AsyncGenerator<StreamResponse, void> {
    let sent = "";
    yield { payload: { $case: "task", value: this.#task } };
    for await (const pieces of this.#log.read(0, signal)) {
      const fresh = textOf(pieces);
      yield artifactUpdate(this.#task, answerOf(fresh), sent !== "", false);
      sent += fresh;
    }
    yield* endingOf(this.#task, sent);
  }

  text(text: string): void {
    this.#log.append(Buffer.from(text, PIECE_ENCODING));
  }

  cork(writes: () => void): void {
    writes();
  }

  // A2A has no events for tool use or compaction, so these are ignored.
  start(): void {}
  compacting(): void {}
  toolCall(): void {}
  toolResult(): void {}
}

function textOf(pieces: Buffer[]): string {
  return Buffer.concat(pieces).toString(PIECE_ENCODING);
}

function answerOf(text: string, metadata?: Artifact["metadata"]): Artifact {
  return {
    artifactId: "answer",
    name: "answer",
    description: "",
    parts: [textPart(text)],
    metadata,
    extensions: [],
  };
}

function artifactUpdate(
  { id: taskId, contextId }: Task,
  artifact: Artifact,
  append: boolean,
  lastChunk: boolean,
): StreamResponse {
  return {
    payload: {
      $case: "artifactUpdate",
      value: { taskId, contextId, artifact, append, lastChunk, metadata: undefined },
    },
  };
}

import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { type Artifact, type Message, Role, type StreamResponse, type Task, TaskState } from "@a2a-js/sdk";
import type { Outcome } from "../../features/queries/queries.ts";
import type { Listener } from "../../features/queries/reader.ts";
import { WARNINGS_FIELD } from "../../formats/bridge/warnings.ts";
import { textMessage, textPart } from "./messages.ts";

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

/** A task that runs on this node. It keeps only its text so far, so no reader can hold it up or fill a buffer. */
export class LiveTask implements Listener {
  readonly owner: string;
  readonly #changes = new EventEmitter().setMaxListeners(0);
  #task: Task;
  readonly #pieces: string[] = [];

  constructor(owner: string, contextId: string) {
    this.owner = owner;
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
    if (!isWorking(this.#task) || this.#pieces.length === 0) return this.#task;
    return { ...this.#task, artifacts: [answerOf(this.#pieces.join(""))] };
  }

  begin(question: Message): void {
    this.#task = { ...this.#task, history: [question] };
  }

  /** The task as the outcome leaves it. Readers see that only after `end`. */
  after({ status, error, text, answer, bill, response }: Outcome): Task {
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
    this.#changes.emit("change");
  }

  async *follow(signal: AbortSignal): AsyncGenerator<StreamResponse, void> {
    let sent = 0;
    yield { payload: { $case: "task", value: this.#task } };
    while (isWorking(this.#task)) {
      const [fresh, append] = [this.#pieces.slice(sent).join(""), sent > 0];
      sent = this.#pieces.length;
      if (fresh) yield artifactUpdate(this.#task, answerOf(fresh), append, false);
      else await once(this.#changes, "change", { signal });
    }
    yield* endingOf(this.#task, this.#pieces.slice(0, sent).join(""));
  }

  text(text: string): void {
    this.#pieces.push(text);
    this.#changes.emit("change");
  }

  cork(writes: () => void): void {
    writes();
  }

  // How an agent comes by its answer is its own affair in A2A.
  start(): void {}
  compacting(): void {}
  toolCall(): void {}
  toolResult(): void {}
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

import type { ErrorBody } from "../../protocol/errors.ts";
import { refusesKey } from "./endpoint.ts";
import { interrupted, remoteError, TurnwireError } from "./error.ts";
import { Feed } from "./feed.ts";
import type { History } from "./history.ts";
import { Steering } from "./steering.ts";
import { describeTools, findTool, runTool } from "./tools.ts";
import type { Exchange, Transport } from "./transport.ts";
import type { Frame, Item, ModelResponse, TurnRequest, TurnResult } from "./types.ts";

const LAST_EVENT = /^response\.(completed|incomplete|failed)$/;
/** How long a turn that a stopping gateway refused waits, for its socket to move to another. */
const MOVE_ON_MS = 250;

/** Takes one turn through all its responses: the first, and those that tools and steering add. */
export class Runner {
  readonly frames = new Feed<Frame>();
  readonly #transport: Transport;
  readonly #history: History;
  readonly #request: TurnRequest;
  readonly #result: TurnResult = { status: "completed", text: "", responses: [], bills: [] };
  readonly #steering = new Steering();
  readonly #stop = new AbortController();
  #exchange: Exchange | undefined;
  /** The id of the response that is being generated. */
  #running: string | undefined;
  #over = false;

  constructor(transport: Transport, history: History, request: TurnRequest) {
    this.#transport = transport;
    this.#history = history;
    this.#request = request;
  }

  async run(input: Item[]): Promise<TurnResult> {
    const { tools, maxToolRounds = 16 } = this.#request;
    const stop = this.#stop.signal;
    const stopped = new Promise((resolve) => stop.addEventListener("abort", resolve));
    try {
      this.#history.closeCalls(input);
      for (let rounds = 0, next = input; !stop.aborted; next = []) {
        await this.#ask([...next, ...this.#steering.takeWaiting()]);
        if (stop.aborted) break;
        const calls = (this.#result.responses.at(-1) as ModelResponse).output.filter(
          (item) => item.type === "function_call" && item.status !== "incomplete",
        );
        if (calls.length === 0 && !this.#steering.waiting) return this.#result;
        if (calls.some((call) => findTool(tools, call)) && ++rounds > maxToolRounds) {
          throw new TurnwireError(
            "too_many_tool_rounds",
            `The model wants over ${maxToolRounds} tool rounds.`,
          );
        }
        const runs = calls.map(async (call) => {
          const tool = findTool(tools, call);
          const output = tool && (await runTool(tool, call, stop));
          if (output && !stop.aborted) this.#history.items.push(output);
          return output;
        });
        const outputs = await Promise.race([Promise.all(runs), stopped]);
        // A call with no function here is the caller's to answer, in their next turn.
        if (Array.isArray(outputs) && outputs.includes(undefined)) {
          if (!this.#steering.waiting) return this.#result;
          this.#history.closeCalls([]);
        }
      }
      return { ...this.#result, status: "cancelled" };
    } finally {
      this.#over = true;
    }
  }

  steer(input: Item[]): boolean {
    if (this.#over || this.#stop.signal.aborted) return false;
    const parent = this.#running;
    if (parent && this.#exchange?.steer?.(parent, input)) this.#steering.sent(input, parent);
    else this.#steering.wait(input);
    return true;
  }

  cancel(): void {
    if (this.#over || this.#stop.signal.aborted) return;
    this.#stop.abort();
    this.#exchange?.cancel();
  }

  /** Sends one request. Only refusals that come before any model is asked are tried again. */
  async #ask(input: Item[], renewed = false): Promise<void> {
    const { signal: _, maxToolRounds: __, tools, ...fields } = this.#request;
    const history = this.#history;
    const exchange = await this.#transport.open(history.lane, this.#stop.signal, (onSocket) => ({
      ...fields,
      tools: describeTools(tools),
      ...(fields.conversation
        ? history.addition(input)
        : // An unstored response lives in its socket's session, so over HTTP there is nothing to chain to.
          history.continuation(input, onSocket || fields.store !== false)),
    }));
    if (!exchange) return;
    this.#exchange = exchange;
    if (this.#stop.signal.aborted) exchange.cancel();
    const answered = this.#result.responses.length;
    try {
      return await this.#read(exchange, input);
    } catch (error) {
      if (!(error instanceof TurnwireError) || this.#running || this.#result.responses.length > answered) {
        throw error;
      }
      if (refusesKey(error) && !renewed && exchange.renewKey?.()) renewed = true;
      else if (error.code === "shutting_down") await new Promise((wake) => setTimeout(wake, MOVE_ON_MS));
      else if (error.code !== "previous_response_not_found" || !history.unchain()) throw error;
    } finally {
      this.#exchange = this.#running = undefined;
      exchange.release();
    }
    return this.#ask(input, renewed);
  }

  /** Reads until the request's response and any successors have ended and are billed. */
  async #read(exchange: Exchange, asked: Item[]): Promise<void> {
    const result = this.#result;
    const stop = this.#stop.signal;
    let input = asked;
    let text = "";
    let last: ModelResponse | undefined;
    let billed = false;
    try {
      for await (const frame of exchange.frames) {
        const { type, response, bill } = frame;
        if (type === "error") throw remoteError(frame.error as ErrorBody, frame.status as number);
        // A bill before any ending is that of the lane's previous turn, which ended in an error.
        if (bill ? !last : frame.steer && !this.#steering.answer(frame)) continue;
        this.frames.push(frame);
        if (type === "response.output_text.delta") {
          text += frame.delta;
          result.text += frame.delta;
        } else if (type === "response.created") {
          if (last) input = this.#steering.takeAccepted();
          // A cancel that came before this response had started may have found nothing to stop.
          if (stop.aborted) exchange.cancel();
          [this.#running, last, billed, text] = [response?.id, undefined, false, ""];
        } else if (type === "response.steer.pending") {
          this.#history.recordHeld(this.#steering.takeAccepted());
        } else if (bill) {
          result.bills.push(bill);
          billed = true;
        } else if (response && LAST_EVENT.test(type)) {
          [this.#running, last] = [undefined, response];
          this.#ended(response, input, text);
        }
        if (billed && !this.#steering.outstanding) break;
      }
    } catch (error) {
      // An answer that arrived whole is worth having, even if the connection took its bill.
      if (!last || this.#steering.outstanding) throw error;
    }
    if (last?.status === "failed") throw remoteError({ source: "provider", ...last.error });
    if (last) return;
    if (!stop.aborted) throw interrupted();
    this.#history.recordStopped(input, text);
  }

  #ended(response: ModelResponse, input: Item[], text: string): void {
    this.#result.responses.push(response);
    this.#result.status = response.status === "completed" ? "completed" : "incomplete";
    if (response.incomplete_details?.reason === "cancelled") {
      this.#stop.abort();
      this.#history.recordStopped(input, text);
    } else if (response.status !== "failed") this.#history.record(input, response);
  }
}

import {
  type Client,
  type ClientState,
  type Conversation,
  connect,
  type Item,
  type Turn,
} from "../../client/index.ts";
import { followEnd, h } from "../dom.ts";
import type { OpenView, View, ViewContext } from "../view.ts";
import { toolButton } from "../widgets.ts";
import { Composer } from "./composer.ts";
import { Drawer } from "./drawer.ts";
import { FrameLog } from "./frame-log.ts";
import { localTime, type Settings, type SettingsPanel, settingsPanel } from "./settings.ts";
import { snippetPanel } from "./snippets.ts";
import { TurnView } from "./turn-view.ts";
import { welcome } from "./welcome.ts";

/** Long enough to see the answer stall and catch up. */
const CUT_MS = 1500;
const DELTAS_BEFORE_CUT = 24;
const STATE_LABELS: Record<ClientState, string> = {
  connecting: "Connecting",
  open: "Connected",
  reconnecting: "Reconnecting",
  sse: "Over SSE",
  offline: "Offline",
  closed: "Closed",
};

class Playground implements OpenView {
  readonly element: HTMLElement;
  readonly #client: Client;
  readonly #composer: Composer;
  readonly #drawer: Drawer;
  readonly #welcome: HTMLElement;
  readonly #frames = new FrameLog();
  readonly #settings: SettingsPanel;
  readonly #transcript = h("div", { class: "transcript", role: "log", "aria-label": "Conversation" });
  readonly #state = h("span", { class: "state", role: "status" });
  readonly #cut = toolButton("cut", "Cut connection", () => this.#client.reconnect(CUT_MS));
  #conversation: Conversation;
  #running: Turn | undefined;
  #latest: TurnView | undefined;
  #question = "Hello";
  #lostAt = 0;

  constructor({ api, models, status }: ViewContext) {
    this.#settings = settingsPanel(api);
    this.#client = connect({
      url: api.url,
      key: api.key,
      onState: (state) => this.#showState(state),
      onFrame: (frame, direction) => {
        this.#frames.add(frame, direction);
        if (frame.type !== "turnwire:session" || !frame.resumed || !this.#running) return;
        this.#latest?.resumed(performance.now() - this.#lostAt);
      },
      // The turn's events are read from a queue, and may be a moment behind.
      onBill: (bill) => setTimeout((view?: TurnView) => view?.bill(bill), 0, this.#latest),
    });
    this.#conversation = this.#client.conversation();
    this.#composer = new Composer({
      models,
      onSend: (text) => this.#send(text),
      onStop: () => this.#running?.cancel(),
      onModel: () => this.#drawer.update(),
    });
    const snippets = snippetPanel(() => ({
      url: api.url,
      needsKey: Boolean(api.key),
      request: { model: this.#composer.model, input: this.#question, ...this.#settings.read() },
    }));
    this.#drawer = new Drawer([
      { title: "Frames", icon: "frames", element: this.#frames.element },
      { title: "Code", icon: "code", ...snippets },
      { title: "Settings", icon: "settings", element: this.#settings.element },
    ]);
    const simulated = models.length > 0 && models.every((id) => id.startsWith("demo/"));
    this.#welcome = welcome(simulated, ({ prompt, usesTool = false, cutsLink }) => {
      this.#settings.offerTool(usesTool);
      this.#composer.submit(prompt);
      // The transcript reports a turn that fails.
      if (cutsLink) this.#cutInMidAnswer().catch(() => {});
      this.#composer.focus();
    });
    this.element = this.#layOut();
    status.append(this.#state);
    this.#showState(this.#client.state);
  }

  shown(): void {
    this.#composer.focus();
  }

  #layOut(): HTMLElement {
    const restart = toolButton("plus", "New chat", () => this.#restart());
    const toolbar = h("div", { class: "toolbar" }, restart, this.#cut, h("div", {}, ...this.#drawer.buttons));
    const scroller = h("div", { class: "scroller" }, this.#welcome, this.#transcript);
    followEnd(scroller, this.#transcript);
    const chat = h("div", { class: "chat" }, toolbar, scroller, this.#composer.element);
    addEventListener("keydown", ({ key, isComposing }) => {
      if (key !== "Escape" || isComposing || this.element.hidden) return;
      if (this.#running) this.#running.cancel();
      else this.#drawer.close();
    });
    return h("section", { class: "playground", "aria-label": "Playground" }, chat, this.#drawer.element);
  }

  #send(text: string): boolean {
    if (!this.#running) void this.#run(text);
    else if (this.#running.steer(text)) this.#latest?.steered(text);
    else return false;
    return true;
  }

  /** `input` is the user's message, or their answers to the approval requests of a turn with these `settings`. */
  async #run(input: string | Item[], settings: Settings = this.#settings.read()): Promise<void> {
    const { model } = this.#composer;
    const question = typeof input === "string" ? input : undefined;
    const view = new TurnView(question, model);
    this.#latest?.approvals.leave();
    const run = (_: object, { id }: { id: string }): object => {
      const output = localTime();
      setTimeout(() => view.toolResult(id, output));
      return output;
    };
    const tools = settings.tools?.map((tool) => (tool.type === "mcp" ? tool : { ...tool, run }));
    const turn = this.#conversation.send({ ...settings, model, input, tools });
    this.#running = turn;
    this.#latest = view;
    this.#question = question ?? this.#question;
    this.#welcome.hidden = true;
    this.#transcript.append(view.element);
    view.element.scrollIntoView({ block: "end" });
    this.#composer.setRunning(true);
    this.#drawer.update();
    try {
      for await (const event of turn.events()) view.event(event);
      if ((await turn.result).status === "cancelled") view.note("Stopped", "warn");
      view.end();
    } catch (error) {
      view.approvals.leave();
      view.end(error);
    }
    if (this.#running !== turn) return;
    this.#idle();
    const answers = await view.approvals.answers();
    if (answers.length > 0) await this.#run(answers, settings);
  }

  async #cutInMidAnswer(): Promise<void> {
    let deltas = 0;
    for await (const _ of this.#running ?? []) if (++deltas === DELTAS_BEFORE_CUT) this.#cut.click();
  }

  #idle(): void {
    this.#running = undefined;
    this.#composer.setRunning(false);
  }

  #restart(): void {
    this.#running?.cancel();
    this.#latest?.approvals.leave();
    this.#idle();
    this.#conversation = this.#client.conversation();
    this.#transcript.replaceChildren();
    this.#welcome.hidden = false;
    this.#composer.focus();
  }

  #showState(state: ClientState): void {
    this.#state.dataset.state = state;
    this.#state.replaceChildren(h("span", {}, STATE_LABELS[state]));
    this.#cut.disabled = state === "sse";
    if (state === "sse") this.#frames.mark("WebSockets are blocked: turns go over SSE");
    if (state !== "reconnecting") return;
    this.#lostAt = performance.now();
    this.#frames.mark("connection lost");
    if (this.#running) this.#latest?.disconnected();
  }
}

export const playground: View = {
  id: "playground",
  title: "Playground",
  open: (context) => new Playground(context),
};

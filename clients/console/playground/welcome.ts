import { h } from "../dom.ts";

export interface Starter {
  title: string;
  hint: string;
  prompt: string;
  usesTool?: boolean;
}

const STARTERS: Starter[] = [
  {
    title: "Stream an answer",
    hint: "Tokens, cost and speed come with it.",
    prompt: "What does a WebSocket gateway do for an agent? Use a list and a code sample.",
  },
  {
    title: "Call a tool",
    hint: "The function runs in this page.",
    prompt: "What is my local time?",
    usesTool: true,
  },
  {
    title: "Survive a cut",
    hint: "Press Cut connection while it writes.",
    prompt: "Tell me a long story about a cable under the sea.",
  },
];

export function welcome(simulated: boolean, onPick: (starter: Starter) => void): HTMLElement {
  const cards = STARTERS.map((starter) =>
    h(
      "button",
      { class: "card", onclick: () => onPick(starter) },
      h("b", {}, starter.title),
      h("span", {}, starter.hint),
    ),
  );
  const note =
    "The demo models are simulated, and so are their prices. Set a provider's key to use real ones.";
  return h(
    "div",
    { class: "welcome" },
    h("h1", {}, "One socket, any model, ", h("span", {}, "every turn billed.")),
    h(
      "p",
      { class: "muted" },
      simulated ? note : "Pick a model and say something. You can change it at any turn.",
    ),
    h("div", { class: "starters" }, ...cards),
  );
}

import { h } from "../dom.ts";

export interface Starter {
  title: string;
  hint: string;
  prompt: string;
  usesTool?: boolean;
  cutsLink?: boolean;
}

const STARTERS: Starter[] = [
  {
    title: "Stream an answer",
    hint: "Its tokens, cost and speed come with it.",
    prompt: "What does a WebSocket gateway do for an agent? Use a list and a code sample.",
  },
  {
    title: "Call a tool",
    hint: "The model asks, and a function in this page answers.",
    prompt: "What is my local time?",
    usesTool: true,
  },
  {
    title: "Survive a cut",
    hint: "The link drops in mid-answer, and nothing is lost.",
    prompt: "Tell me a long story about a cable under the sea.",
    cutsLink: true,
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

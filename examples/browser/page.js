// With a bundler, import from "turnwire/client". Without one, the gateway serves the same library.
import { connect } from "%GATEWAY%/client.js";

const [log, form, input, state] = ["[role=log]", "form", "input", "output"].map((selector) =>
  document.querySelector(selector),
);

const client = connect({
  url: "%GATEWAY%",
  // Called at the start, and again when the secret has expired.
  async key() {
    const reply = await fetch("/secret", { method: "POST" });
    if (!reply.ok) throw new Error("The backend gave no secret.");
    return reply.text();
  },
  onState(name) {
    state.textContent = name;
  },
});
const chat = client.conversation({ model: "%MODEL%" });

function add(tag, text = "") {
  const element = log.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const turn = chat.send(input.value);
  add("h4", input.value);
  const [answer, note] = [add("p"), add("small")];
  form.reset();
  try {
    for await (const text of turn) answer.append(text);
    const [bill] = (await turn.result).bills;
    if (bill?.cost_nano_usd) note.append(`$${(bill.cost_nano_usd.total / 1e9).toFixed(6)}`);
  } catch (error) {
    note.append(`${error.code}: ${error.message}`);
  }
});

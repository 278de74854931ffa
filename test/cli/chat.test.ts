import { createGateway } from "turnwire";
import { startSimulator } from "turnwire/testing";
import { expect, onTestFinished, test } from "vitest";
import { turnwire } from "./processes.ts";

const KEY = "a-key-for-the-chat-tests";

async function start() {
  const sim = await startSimulator();
  const gateway = await createGateway({
    server: { port: 0 },
    log: { level: "silent" },
    store: { url: "sqlite::memory:" },
    sessions: { shutdown_grace: 0 },
    providers: { sim: { api: "responses-ws", base_url: sim.url, models: ["m", "free"] } },
    prices: { "sim/m": { input: 1, cached_input: 0.1, output: 10 } },
    auth: {
      api_keys: [
        { key: KEY, user: "ada" },
        { key: "no-models", user: "bob", models: [] },
      ],
    },
  });
  onTestFinished(() => gateway.close().then(() => sim.close()));
  const { url } = await gateway.listen();
  const env = { TURNWIRE_URL: url, TURNWIRE_API_KEY: KEY };
  return { sim, gateway, url, chat: (args, input) => turnwire(["chat", ...args], { env, input }) };
}

test("it streams an answer, then shows its tokens and exact cost", async () => {
  const { sim, url } = await start();
  let release = null;
  const usage = { input_tokens: 1000, cached_tokens: 900, output_tokens: 50, reasoning_tokens: 20 };
  sim.script({
    text: "one two",
    usage,
    hold: { at: 1, until: new Promise((resolve) => (release = resolve)) },
  });
  const chat = turnwire(["chat", "--url", `${url}/v1/`, "--key", KEY, "--model", "sim/m", "count", "up"]);
  await chat.printed(/one/);
  release();
  expect(await chat.exited).toEqual({
    code: 0,
    stdout: "one two\n",
    stderr: "[sim/m · tokens: 1000 in (900 cached), 50 out (20 reasoning) · $0.00069]\n",
  });
  expect(sim.requests[0].prompt).toBe("count up");
});

test("it chains lines, and goes on from the last good turn after a failed one", async () => {
  const { sim, chat } = await start();
  sim.script(
    "A",
    { text: "B b", error: { at: 1, message: "Broke." } },
    { text: "C", incomplete: "max_output_tokens" },
  );
  const { code, stdout, stderr } = await chat(["-m", "sim/free"], "first\r\n\nsecond\nthird").exited;
  expect([code, stdout.split(/\s+/)]).toEqual([1, ["A", "B", "C", ""]]);
  expect(stderr).toMatch(/no price is set.*Broke\..*cut short: max_output_tokens/s);
  expect(JSON.stringify(sim.requests[2].context)).toMatch(/^(?!.*second).*first.*"A".*third/);
});

test("a model cannot drive the terminal", async () => {
  const { sim, chat } = await start();
  sim.script({ text: ["\x1b[2Ja\x1b]0;title\x07", "b\x1b", "[1mc\r\b\x9b\u202e\té\n"] });
  expect((await chat(["-m", "sim/m", "hi"]).exited).stdout).toBe("ab[1mc\té\n");
});

test("each fault gets a message that says what to do", async () => {
  const { chat, gateway, sim } = await start();
  const failure = async (process) => {
    const { code, stderr } = await process.exited;
    expect(code).toBe(1);
    return stderr;
  };
  expect(await failure(chat(["hi"]))).toMatch(/Choose a model with --model. The gateway has .*sim\/m/);
  expect(await failure(chat(["--key", "no-models", "hi"]))).toContain("The gateway lists none for you.");
  expect(await failure(chat(["--key", "wrong", "hi"]))).toMatch(/\(401\).*Give a key with --key/);
  expect(await failure(chat(["--url", "ftp://x", "hi"]))).toContain("--url must be an address");

  sim.script({ text: "one two", stall: 1 });
  const interrupted = chat(["-m", "sim/m", "hi"]);
  await interrupted.printed(/one/);
  await gateway.close();
  expect(await failure(interrupted)).toMatch(/shutting_down|closed the connection/);
  expect(await failure(chat(["hi"]))).toMatch(/Cannot reach .*ECONNREFUSED.*Start the gateway/);
});

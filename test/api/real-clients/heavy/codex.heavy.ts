import { expect, inject, test } from "vitest";
import { folderWith } from "../../../cli/processes.ts";
import { ANSWER, APIS, RESULT, runClient, settingsFor, setupLoop } from "../scenario.ts";

const QUIET = `
check_for_update_on_startup = false
analytics.enabled = false
feedback.enabled = false
otel = { exporter = "none", trace_exporter = "none", metrics_exporter = "none" }
features = { plugins = false, remote_plugin = false, apps = false, daemon_auto_start = false, daemon_updates = false, shell_snapshot = false }
`;

async function runCodex(url, model) {
  const CODEX_HOME = folderWith({ "config.toml": (await settingsFor("codex", url, model)) + QUIET });
  const flags = ["exec", "--skip-git-repo-check", "--ephemeral", "-s", "read-only", "What is the weather?"];
  const cwd = folderWith({ "weather.txt": RESULT });
  expect(await runClient("", [...inject("clients").codex, ...flags], { cwd, env: { CODEX_HOME } })).toContain(
    ANSWER,
  );
}

test.for(APIS)("Codex runs a command over a %s provider", async (api) => {
  const { url, expectLoops } = await setupLoop(() => ({
    name: "exec_command",
    arguments: { cmd: "cat weather.txt" },
  }));
  await runCodex(url, `via-${api}`);
  await expectLoops([api], { operation: "responses", transport: "websocket" });
});

// For the models in its own catalogue, its tools come as an input item, and the one that runs code takes free text.
test.for(["responses-ws", "chat"])(
  "Codex runs code for a model that it knows, over a %s provider",
  async (api) => {
    const model = "gpt-6.3-astra";
    const code = `text(${JSON.stringify(RESULT)})`;
    const toolCall = ({ body }) =>
      api === "chat"
        ? {
            name: body.tools.map((tool) => tool.function.name).find((name) => /(^|_)exec$/.test(name)),
            arguments: { input: code },
          }
        : { name: "exec", arguments: code };
    const { url, expectLoops } = await setupLoop(toolCall, {
      models: { [model]: { targets: [`${api}/m`] } },
    });
    await runCodex(url, model);
    await expectLoops([api], { transport: "websocket" });
  },
);

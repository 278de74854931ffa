import { apiUrl, DEFAULT_URL } from "./chat/address.ts";

export interface ConnectFlags {
  url?: string;
  model?: string;
}

const KEY_VARIABLE = "TURNWIRE_API_KEY";
/** The tools refuse to start with no key, even for a gateway that asks for none. */
const KEY = `"\${${KEY_VARIABLE}:-unused}"`;

/** Each gives the lines for `api`, the gateway's `…/v1`. The key is named, never printed. */
const TOOLS = {
  codex: (api: string, model?: string) => [
    `# Put this at the top of ~/.codex/config.toml, and set ${KEY_VARIABLE} to your key (any text, if none is needed).`,
    ...(model ? [`model = ${JSON.stringify(model)}`] : []),
    'model_provider = "turnwire"',
    // An inline table, as a [heading] would swallow the file's own top-level keys below it.
    `model_providers.turnwire = { name = "Turnwire", base_url = ${JSON.stringify(api)}, env_key = "${KEY_VARIABLE}", wire_api = "responses", supports_websockets = true }`,
  ],
  "claude-code": (api: string, model?: string) => [
    `# Run this in your shell, with your key in ${KEY_VARIABLE}.`,
    exported("ANTHROPIC_BASE_URL", api.slice(0, -"/v1".length)),
    `export ANTHROPIC_AUTH_TOKEN=${KEY}`,
    "export CLAUDE_CODE_ENABLE_GATEWAY_MODEL_DISCOVERY=1",
    // Subagents and background work ask for these, whichever model was chosen.
    ...["", "DEFAULT_OPUS_", "DEFAULT_SONNET_", "DEFAULT_HAIKU_"].flatMap((role) =>
      model ? exported(`ANTHROPIC_${role}MODEL`, model) : [],
    ),
  ],
  openai: (api: string, model?: string) => [
    `# Run this in your shell, with your key in ${KEY_VARIABLE}.`,
    exported("OPENAI_BASE_URL", api),
    `export OPENAI_API_KEY=${KEY}`,
    // Only the Agents SDKs read these. They would send each run's trace, and this key, to OpenAI.
    "export OPENAI_AGENTS_DISABLE_TRACING=1",
    ...(model ? [exported("OPENAI_DEFAULT_MODEL", model)] : []),
  ],
};

export function connect(tool: keyof typeof TOOLS, { url, model }: ConnectFlags): void {
  const api = apiUrl(url ?? (process.env.TURNWIRE_URL || DEFAULT_URL));
  process.stdout.write(`${TOOLS[tool](api, model).join("\n")}\n`);
}

function exported(name: string, value: string): string {
  return `export ${name}='${value.replaceAll("'", `'\\''`)}'`;
}

import { resolve } from "node:path";
import { withDotenv } from "../config/dotenv.ts";
import { defaultFile, implicitFile, providersIn } from "../gateway/config/load.ts";
import { asObject } from "../support/json.ts";
import { writeNewConfig } from "./new-file.ts";

/** The starter works as it is: it turns on only the providers whose keys are at hand. */
export function init({ output = defaultFile() ?? "turnwire.yaml" }: { output?: string }): void {
  const found = Object.entries(asObject(providersIn(withDotenv(process.env, output)).value.providers) ?? {});
  const providers = found.map(([name, keys]) => `  ${name}: { api_key: "${asObject(keys)?.api_key}" }`);
  writeNewConfig(output, starter(providers.join("\n") || '  # openai: { api_key: "${OPENAI_API_KEY}" }'));
  const names = found.map(([name]) => name).join(", ");
  console.error(`Wrote ${output}, with ${names || "no provider yet: the simulated demo/… models answer"}.`);
  const flag = resolve(implicitFile(process.env) ?? "") === resolve(output) ? "" : ` --config ${output}`;
  console.error(`\`turnwire doctor${flag}\` tries it, and \`turnwire serve${flag}\` runs it.`);
}

function starter(providers: string): string {
  return `# \${NAME} reads the environment or .env, and \${file:PATH} a file. Every section is optional.
server: { host: 127.0.0.1, port: 8080 }
store: { url: "sqlite:./turnwire.db" }

# A provider's name is the prefix of its models: openai/gpt-5. With none, the demo/… models are served.
providers:
${providers}
  # local: { type: vllm, base_url: "http://127.0.0.1:8000/v1" }

# Aliases. The second target answers when the first fails.
models:
  # fast: { targets: [openai/gpt-5-mini, local/qwen3] }

quotas:
  # - { name: daily, scope: user, unit: usd, limit: 5, period: 1d }

# Any host but a loopback address needs auth. \`turnwire keys create\` makes more keys.
# auth: { api_keys: [{ key: "\${TURNWIRE_API_KEY}", user: me }] }
`;
}

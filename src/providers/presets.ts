export const UPSTREAM_APIS = ["responses-ws", "responses", "chat", "messages", "gemini", "bedrock"] as const;
export type UpstreamApi = (typeof UPSTREAM_APIS)[number];

/** Defaults for a provider's config keys. Durations are in milliseconds, and sizes in bytes. */
export interface Preset {
  api: UpstreamApi;
  base_url?: string;
  /** The variable that turns the provider on when there is no config file. */
  env_key?: string;
  auth_header?: string;
  model_patterns?: string[];
  max_socket_age?: number;
  max_socket_message?: number;
  socket_idle_timeout?: number;
  encrypted_reasoning?: boolean;
  steering_models?: string[];
}

const MINUTE = 60_000;

export const PRESETS = {
  openai: {
    api: "responses-ws",
    base_url: "https://api.openai.com/v1",
    env_key: "OPENAI_API_KEY",
    model_patterns: [
      "gpt-*",
      "o1*",
      "o3*",
      "o4*",
      "chatgpt-*",
      "codex-*",
      "text-*",
      "davinci-*",
      "babbage-*",
    ],
    encrypted_reasoning: true,
  },
  xai: {
    api: "responses-ws",
    base_url: "https://api.x.ai/v1",
    env_key: "XAI_API_KEY",
    model_patterns: ["grok-*"],
    max_socket_age: 20 * MINUTE,
    encrypted_reasoning: true,
    steering_models: [],
  },
  compatible: { api: "chat" },
} satisfies Record<string, Preset>;

export type ProviderType = keyof typeof PRESETS;

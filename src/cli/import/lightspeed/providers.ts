import { PRESETS, type Preset, type ProviderType } from "../../../providers/presets.ts";
import type { JsonObject } from "../../../support/json.ts";
import { firstOf, type Setting } from "../setting.ts";

/** By Llama Stack's name without `remote::`, or the single-file form's. */
const TYPES: Record<string, ProviderType> = {
  ...Object.fromEntries(Object.keys(PRESETS).map((type) => [type, type as ProviderType])),
  gemini: "google",
  vertexai: "vertex",
  vllm_rhaiis: "vllm",
  vllm_rhel_ai: "vllm",
  "llama-cpp-server": "llamacpp",
};

export interface Written {
  kind: string;
  /** Llama Stack's `config`, or the single-file form's `extra`. */
  config: Setting;
  /** The single-file form keeps these beside `extra`. */
  key?: string | undefined;
  allowed?: string[] | undefined;
  entra: Setting;
}

/** Undefined for a provider that has neither a preset nor an address, such as one that runs in the process. */
export function providerOf({ kind, config, key, allowed, entra }: Written): JsonObject | undefined {
  const text = (first: string, ...others: string[]): string | undefined =>
    firstOf(config.at(first), ...others.map((name) => config.at(name))).text();
  const name = kind.replace(/^remote::/, "");
  const url = text("base_url", "url", "api_base", "openai_compat_api_base");
  // With an empty default, Llama Stack falls back on the provider's usual address.
  const isUnset = url?.endsWith(":-}") ?? false;
  const known = Object.hasOwn(TYPES, name) ? TYPES[name] : undefined;
  if (!known && (!url || name.startsWith("inline::") || name === "tgi")) return undefined;
  const isImitation = known === "openai" && url && !isUnset && !url.includes("//api.openai.com");
  const type = known && !isImitation ? known : "compatible";
  const { base_url: usual = "", env_key }: Preset = PRESETS[type];
  const cloud = cloudKeys(type, text, entra);
  const usualKey = env_key && !cloud.aws ? `\${${env_key}}` : undefined;
  config.at("api_version").leave("Turnwire calls each provider's current API");
  return {
    type,
    base_url: isUnset ? url?.replace(/:-\}$/, usual.includes("{") || !usual ? "}" : `:-${usual}}`) : url,
    api_key: cloud.entra
      ? undefined
      : (key ?? text("api_key", "api_token", "aws_bearer_token_bedrock") ?? usualKey),
    ...cloud,
    ca_file: caFileOf(firstOf(config.at("tls_verify"), config.at("network.tls.verify"))),
    allowed_models: allowed ?? config.at("allowed_models").texts(),
    idle_timeout: firstOf(config.at("timeout"), config.at("network.timeout")).seconds(),
    quirks: { default_max_tokens: config.at("max_tokens").count() },
  };
}

function cloudKeys(
  type: ProviderType,
  text: (first: string, ...others: string[]) => string | undefined,
  entra: Setting,
): JsonObject {
  if (type === "azure" && entra.present) {
    const keys = ["tenant_id", "client_id", "client_secret", "scope"];
    return { entra: Object.fromEntries(keys.map((key) => [key, entra.at(key).text()])) };
  }
  if (type === "watsonx") return { project: text("project_id") ?? "${WATSONX_PROJECT_ID}" };
  if (type === "vertex") {
    const project = text("project") ?? "${VERTEX_AI_PROJECT}";
    return { project, region: text("location"), service_account_file: "${GOOGLE_APPLICATION_CREDENTIALS}" };
  }
  if (type !== "bedrock") return {};
  const access_key_id = text("aws_access_key_id");
  const aws = access_key_id && {
    access_key_id,
    secret_access_key: text("aws_secret_access_key"),
    session_token: text("aws_session_token"),
  };
  return { region: text("region_name"), aws };
}

/** The setting is true, false, or the path of an authority's certificate. */
function caFileOf(verify: Setting): string | undefined {
  const text = verify.text();
  if (text === undefined || /^true$/i.test(text)) return undefined;
  const isPath = /[/\\]|\.(pem|crt)\}?$/.test(text);
  return isPath ? text : verify.leave("certificates are always checked; ca_file names a private authority");
}

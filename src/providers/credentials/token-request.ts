import { type ApiError, gatewayError } from "../../support/errors.ts";
import { asString, type JsonObject, parseObject } from "../../support/json.ts";
import type { Network } from "../network.ts";
import type { Grant } from "./grants.ts";
import type { Token } from "./tokens.ts";

const TIMEOUT_MS = 10_000;
const MAX_REPLY = 256 * 1024;
const ASSUMED_LIFETIME_SECONDS = 600;

export async function requestToken(provider: string, network: Network, grant: Grant): Promise<Token> {
  const failure = (reason: string): ApiError =>
    gatewayError(
      "upstream_auth_failed",
      `No access token could be had for provider '${provider}': ${reason}.`,
      {
        source: "provider",
      },
    );
  const { status, reply } = await post(network, grant).catch(() => {
    throw failure("the token server did not answer");
  });
  const value = asString(reply.access_token);
  if (status === 200 && value && /^[\x21-\x7e]+$/.test(value)) {
    return { value, lifetimeMs: 1000 * (Number(reply.expires_in) || ASSUMED_LIFETIME_SECONDS) };
  }
  // Only the code is shown, since descriptions name the account.
  const code = /^\w{1,64}$/.exec(asString(reply.error ?? reply.errorCode) ?? "")?.[0];
  throw failure(`the token server answered ${status}${code ? ` (${code})` : ""}`);
}

async function post(network: Network, grant: Grant): Promise<{ status: number; reply: JsonObject }> {
  const url = new URL(grant.url);
  const dispatcher = await network.dispatcher();
  const { statusCode, body } = await dispatcher.request({
    origin: url.origin,
    path: url.pathname + url.search,
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded", accept: "application/json" },
    body: new URLSearchParams(await grant.form()).toString(),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  let text = "";
  for await (const chunk of body) {
    text += chunk;
    if (text.length > MAX_REPLY) break;
  }
  return { status: statusCode, reply: parseObject(text) ?? {} };
}

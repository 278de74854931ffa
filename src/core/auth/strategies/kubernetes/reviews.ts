import { readFile } from "node:fs/promises";
import { Agent, request } from "undici";
import { z } from "zod";
import { decodeText } from "../../../../config/text.ts";
import { asObject, type JsonObject, parseObject } from "../../../../support/json.ts";
import { nameSchema } from "../../identity.ts";
import type { KubernetesConfig } from "../config.ts";
import type { ApiServerAccess } from "./connection.ts";

const MAX_CONNECTIONS = 32;
const MAX_REPLY_BYTES = 1024 * 1024;

const userSchema = z.object({
  username: nameSchema,
  uid: z.string().optional(),
  groups: z.array(z.string()).optional(),
  extra: z.record(z.string(), z.array(z.string())).optional(),
});

export type ClusterUser = z.output<typeof userSchema>;

/** The two questions that the gateway asks an API server. Each rejects if it gets no answer. */
export class Reviews {
  readonly #connection: ApiServerAccess;
  readonly #config: KubernetesConfig;
  readonly #dispatcher: Agent;

  constructor(connection: ApiServerAccess, config: KubernetesConfig) {
    this.#connection = connection;
    this.#config = config;
    this.#dispatcher = new Agent({
      connect: { ...connection.tls, timeout: config.timeout },
      connections: MAX_CONNECTIONS,
      maxResponseSize: MAX_REPLY_BYTES,
    });
  }

  async whoHolds(token: string): Promise<ClusterUser | undefined> {
    const { audiences } = this.#config;
    const status = await this.#create("authentication.k8s.io/v1", "TokenReview", { token, audiences });
    if (status.authenticated !== true) return undefined;
    // An authenticator that knows nothing of audiences says yes all the same, and names none of ours.
    const confirmed = [status.audiences].flat();
    if (audiences && !audiences.some((audience) => confirmed.includes(audience))) return undefined;
    return userSchema.safeParse(status.user).data;
  }

  async mayEnter({ username, ...rest }: ClusterUser): Promise<boolean> {
    const spec = { user: username, ...rest, nonResourceAttributes: this.#config.access };
    return (await this.#create("authorization.k8s.io/v1", "SubjectAccessReview", spec)).allowed === true;
  }

  close(): Promise<void> {
    return this.#dispatcher.destroy();
  }

  async #create(apiVersion: string, kind: string, spec: object): Promise<JsonObject> {
    const { url, tokenFile } = this.#connection;
    // The kubelet replaces a pod's token before it expires.
    const token = tokenFile
      ? decodeText(await readFile(tokenFile), tokenFile).trim()
      : this.#connection.token;
    const { statusCode, body } = await request(`${url}/apis/${apiVersion}/${kind.toLowerCase()}s`, {
      method: "POST",
      dispatcher: this.#dispatcher,
      headers: { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) },
      body: JSON.stringify({ apiVersion, kind, spec }),
      signal: AbortSignal.timeout(this.#config.timeout),
    });
    const status = asObject(parseObject(await body.text())?.status);
    if (statusCode < 300 && status) return status;
    const hint = statusCode === 403 ? "; bind the gateway's account to the role system:auth-delegator" : "";
    throw new Error(`a ${kind} got status ${statusCode} and no verdict${hint}`);
  }
}

import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { parseDocument } from "yaml";
import { ConfigError } from "../../../../config/error.ts";
import { decodeText } from "../../../../config/text.ts";
import { urlHost } from "../../../../support/addresses.ts";
import { asObject, asObjects, asString, type JsonObject } from "../../../../support/json.ts";
import type { KubernetesConfig } from "../config.ts";

/** Where the API server is, and how the gateway proves itself to it. */
export interface ApiServerAccess {
  url: string;
  tls: { ca?: string; cert?: string; key?: string; servername?: string; rejectUnauthorized?: boolean };
  token?: string;
  tokenFile?: string;
}

const SERVICE_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount";

export function findConnection(config: KubernetesConfig, env: NodeJS.ProcessEnv): ApiServerAccess {
  const base = baseConnection(config, env);
  const tls = { ...base.tls };
  if (config.ca_file) Object.assign(tls, { ca: read(config.ca_file), rejectUnauthorized: true });
  if (config.skip_tls_verify !== undefined) tls.rejectUnauthorized = !config.skip_tls_verify;
  const tokenFile = config.token_file ?? base.tokenFile;
  // A missing token should stop the start, not the first caller.
  if (tokenFile) read(tokenFile);
  return { ...base, url: (config.api_url ?? base.url).replace(/\/+$/, ""), tls, tokenFile };
}

function baseConnection(config: KubernetesConfig, env: NodeJS.ProcessEnv): ApiServerAccess {
  if (config.kubeconfig) return fromKubeconfig([config.kubeconfig], config.context);

  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = "443" } = env;
  if (host) {
    return {
      url: `https://${urlHost(host)}:${port}`,
      tls: config.ca_file ? {} : { ca: read(`${SERVICE_ACCOUNT}/ca.crt`) },
      tokenFile: `${SERVICE_ACCOUNT}/token`,
    };
  }
  if (config.api_url && config.token_file) return { url: config.api_url, tls: {} };
  const paths = (env.KUBECONFIG || join(homedir(), ".kube", "config")).split(delimiter).filter(Boolean);
  return fromKubeconfig(paths, config.context);
}

interface Kubeconfig {
  folder: string;
  content: JsonObject;
}

/** Of several files, the first to have a name wins, as with kubectl. */
function fromKubeconfig(paths: string[], contextName: string | undefined): ApiServerAccess {
  const files = paths.map(readKubeconfig);
  const current =
    contextName ?? files.map(({ content }) => asString(content["current-context"])).find(Boolean);
  const context = findEntry(files, "context", current).content;
  const cluster = findEntry(files, "cluster", context.cluster);
  const user = findEntry(files, "user", context.user);

  const url = asString(cluster.content.server);
  if (!url || !URL.canParse(url)) throw fault("the kubeconfig's cluster has no server URL");
  const connection = {
    url,
    tls: {
      ca: pem(cluster, "certificate-authority"),
      cert: pem(user, "client-certificate"),
      key: pem(user, "client-key"),
      servername: asString(cluster.content["tls-server-name"]),
      rejectUnauthorized: cluster.content["insecure-skip-tls-verify"] !== true,
    },
    token: asString(user.content.token),
    tokenFile: pathOf(user, "tokenFile"),
  };
  if (connection.token || connection.tokenFile || connection.tls.cert) return connection;
  throw fault(
    "the kubeconfig's user needs a token, a tokenFile or a client certificate; exec plugins are not run",
  );
}

function readKubeconfig(path: string): Kubeconfig {
  const document = parseDocument(read(path));
  // The parser's own message quotes the line, which may hold a token.
  const [error] = document.errors;
  if (error) throw fault(`${path} is not valid YAML, at line ${error.linePos?.[0].line}`);
  return { folder: dirname(path), content: asObject(document.toJS()) ?? {} };
}

function findEntry(files: Kubeconfig[], kind: string, name: unknown): Kubeconfig {
  for (const { folder, content } of files) {
    const entry = asObjects(content[`${kind}s`]).find((candidate) => candidate.name === name);
    if (entry) return { folder, content: asObject(entry[kind]) ?? {} };
  }
  throw fault(
    name ? `the kubeconfig has no ${kind} named '${name}'` : `the kubeconfig names no ${kind} to use`,
  );
}

function pem(entry: Kubeconfig, key: string): string | undefined {
  const data = asString(entry.content[`${key}-data`]);
  if (data) return Buffer.from(data, "base64").toString();
  const path = pathOf(entry, key);
  return path && read(path);
}

function pathOf({ folder, content }: Kubeconfig, key: string): string | undefined {
  const path = asString(content[key]);
  return path ? resolve(folder, path) : undefined;
}

function read(path: string): string {
  try {
    return decodeText(readFileSync(path), path);
  } catch (error) {
    if (error instanceof ConfigError) throw error;
    throw fault(`cannot read ${path} (${(error as NodeJS.ErrnoException).code})`);
  }
}

function fault(message: string): ConfigError {
  return new ConfigError(["auth", "kubernetes"], message);
}

import { execFileSync, spawn } from "node:child_process";
import { createPrivateKey } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { decodeJwt, decodeProtectedHeader, SignJWT } from "jose";
import { Agent, request } from "undici";
import { vi } from "vitest";
import { findProgram, lacks } from "../../../support/needs.ts";

export const lacksCluster = lacks(
  "kube-apiserver, etcd and openssl",
  ["kube-apiserver", "etcd", "openssl"].every(findProgram),
);

const PATIENCE = { timeout: 150_000, interval: 250 };
const ADMIN_TOKEN = "cluster-admin-token";
/** Users whom the cluster knows by name alone. Each has the token `token-of-NAME`. */
export const NAMES_WITHOUT_UID = ["kube:admin", "0b9c5e0e-6f5b-4c58-9d3a-7e1f2a4b6c8d"];
const ACCOUNTS = "/api/v1/namespaces/default/serviceaccounts";
const RBAC = "/apis/rbac.authorization.k8s.io/v1";

/** A real kube-apiserver with RBAC, over a real etcd, on loopback. */
export async function startCluster() {
  const folder = mkdtempSync(join(tmpdir(), "turnwire-kube-"));
  const path = (name) => join(folder, name);
  const certify = (name, subject) =>
    execFileSync(
      "openssl",
      [
        ...["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", subject],
        ...["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", `${name}.key`, "-out", `${name}.crt`],
      ],
      { cwd: folder, stdio: "ignore" },
    );
  certify("server", "/CN=kube-apiserver");
  certify("client", "/CN=gateway/O=system:masters");
  const withoutUid = NAMES_WITHOUT_UID.map((name) => `token-of-${name},${name},,system:masters\n`);
  writeFileSync(path("tokens.csv"), `${ADMIN_TOKEN},admin,1,system:masters\n${withoutUid.join("")}`);

  const [port, etcdPort] = await freePorts(2);
  const url = `https://127.0.0.1:${port}`;
  const etcdUrl = `http://127.0.0.1:${etcdPort}`;
  const run = (program, flags) =>
    spawn(
      findProgram(program),
      Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
      { cwd: folder, stdio: "ignore" },
    );
  const children = [
    run("etcd", {
      "data-dir": "etcd",
      "listen-client-urls": etcdUrl,
      "advertise-client-urls": etcdUrl,
      "listen-peer-urls": "http://127.0.0.1:0",
      "unsafe-no-fsync": true,
    }),
    run("kube-apiserver", {
      "etcd-servers": etcdUrl,
      "bind-address": "127.0.0.1",
      "advertise-address": "127.0.0.1",
      "endpoint-reconciler-type": "none",
      "secure-port": port,
      "tls-cert-file": "server.crt",
      "tls-private-key-file": "server.key",
      "client-ca-file": "client.crt",
      "token-auth-file": "tokens.csv",
      "authorization-mode": "RBAC",
      "service-account-issuer": url,
      "service-account-key-file": "server.key",
      "service-account-signing-key-file": "server.key",
      "service-cluster-ip-range": "10.0.0.0/24",
    }),
  ];
  const exits = children.map((child) => once(child, "exit"));
  const dispatcher = new Agent({ connect: { ca: readFileSync(path("server.crt")) } });

  async function close() {
    for (const child of children) child.kill("SIGKILL");
    await Promise.all([...exits, dispatcher.destroy()]);
    rmSync(folder, { recursive: true, force: true });
  }

  async function api(method, route, body) {
    const headers = { authorization: `Bearer ${ADMIN_TOKEN}`, "content-type": "application/json" };
    const reply = await request(url + route, { method, dispatcher, headers, body: JSON.stringify(body) });
    const text = await reply.body.text();
    if (reply.statusCode >= 300) throw new Error(`${method} ${route}: ${text}`);
    return text;
  }

  const tokenOf = async (name, spec = {}) =>
    JSON.parse(await api("POST", `${ACCOUNTS}/${name}/token`, { spec })).status.token;

  /** Makes a service account, bound to a cluster role if one is named, and gives its token. */
  async function account(name, role) {
    await api("POST", ACCOUNTS, { metadata: { name } });
    if (role) {
      await api("POST", `${RBAC}/clusterrolebindings`, {
        metadata: { name },
        roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "ClusterRole", name: role },
        subjects: [{ kind: "ServiceAccount", namespace: "default", name }],
      });
    }
    return tokenOf(name);
  }

  try {
    await vi.waitFor(() => api("GET", "/readyz"), PATIENCE);
    await vi.waitFor(() => api("GET", "/api/v1/namespaces/default"), PATIENCE);
    await api("POST", `${RBAC}/clusterroles`, {
      metadata: { name: "turnwire-user" },
      rules: [{ nonResourceURLs: ["/turnwire"], verbs: ["get"] }],
    });
    writeFileSync(path("gateway-token"), `${await account("gateway", "system:auth-delegator")}\n`);
  } catch (error) {
    await close();
    throw error;
  }

  return {
    url,
    path,
    config: { api_url: url, ca_file: path("server.crt"), token_file: path("gateway-token") },
    account,
    tokenOf,
    /** RBAC sees bindings in the order in which they were made, each a moment later. */
    untilAllowed: (name) =>
      vi.waitFor(async () => {
        const user = `system:serviceaccount:default:${name}`;
        const spec = { user, nonResourceAttributes: { verb: "get", path: "/turnwire" } };
        const review = await api("POST", "/apis/authorization.k8s.io/v1/subjectaccessreviews", { spec });
        if (!JSON.parse(review).status.allowed) throw new Error(`${name} is not allowed yet`);
      }, PATIENCE),
    unbind: (name) => api("DELETE", `${RBAC}/clusterrolebindings/${name}`),
    /** The server issues no token for less than ten minutes, so this one is signed again with its key. */
    expiring: (token, exp) =>
      new SignJWT({ ...decodeJwt(token), iat: exp - 600, nbf: exp - 600, exp })
        .setProtectedHeader(decodeProtectedHeader(token))
        .sign(createPrivateKey(readFileSync(path("server.key")))),
    close,
  };
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

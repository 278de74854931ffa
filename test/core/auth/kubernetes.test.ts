import { readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { stringify } from "yaml";
import { ENGINES, setup, startGateway } from "../../support/harness.ts";
import { outcome, ROOT, setupCallers } from "./support/callers.ts";
import { lacksCluster, NAMES_WITHOUT_UID, startCluster } from "./support/cluster.ts";
import { inSeconds } from "./support/issuer.ts";
import { setupMatrix, USERS, wrongAnswers } from "./support/matrix.ts";

const ROLE = "turnwire-user";
const NO_CACHE = { cache_ttl: "1ms" };

describe.skipIf(lacksCluster)("with a real kube-apiserver", () => {
  let cluster: Awaited<ReturnType<typeof startCluster>>;
  const tokens = {};
  beforeAll(async () => {
    cluster = await startCluster();
    for (const name of [...USERS, "leaver", "ada"]) tokens[name] = { key: await cluster.account(name, ROLE) };
    await cluster.untilAllowed("ada");
  }, 400_000);
  afterAll(() => cluster?.close());

  const kubernetes = (settings?) => ({
    auth: { kubernetes: { ...cluster.config, timeout: "30s", ...settings } },
  });
  const adaGets = async (settings) => {
    const { get } = await setup({ auth: { kubernetes: { timeout: "30s", ...settings } } });
    return outcome(await get("/v1/bills", tokens.ada));
  };

  test.for(ENGINES)("on %s, only a good token with the grant reaches a route", async (engine) => {
    const client = await setupMatrix({ engine, ...kubernetes() });
    const expired = { key: await cluster.expiring(tokens[USERS[0]].key, inSeconds(-5)) };
    const refused = { none: {}, bad: { key: "not-a-token" }, expired };
    expect(await wrongAnswers(client, { as: (user) => tokens[user], refused })).toEqual([]);
  });

  test("the bill names the account, whose groups earn roles; RBAC decides who enters", async () => {
    const role_rules = [
      { jsonpath: "$.groups", operator: "contains", value: "system:serviceaccounts:default", roles: ["ops"] },
    ];
    const { ask, get, bills } = await setupCallers(kubernetes({ org: "cluster", role_rules }));
    expect([outcome(await ask(tokens.ada)), outcome(await get("/admin/keys", tokens.ada))]).toEqual([
      "200",
      "200",
    ]);
    expect(await bills(ROOT)).toMatchObject([
      { realm: "kubernetes", org: "cluster", user: "system:serviceaccount:default:ada" },
    ]);
    expect(outcome(await ask({ key: await cluster.account("stranger") }))).toBe("403 permission_denied");
  });

  test("a token must be meant for the audience", async () => {
    const { ask } = await setupCallers(kubernetes({ audiences: ["turnwire"] }));
    expect(outcome(await ask(tokens.ada))).toBe("401 invalid_api_key");
    expect(outcome(await ask({ key: await cluster.tokenOf("ada", { audiences: ["turnwire"] }) }))).toBe(
      "200",
    );
  });

  test("with no audiences, a token for another service is refused", async () => {
    const { ask } = await setupCallers(kubernetes());
    const key = await cluster.tokenOf("ada", { audiences: ["the-wiki"] });
    expect(outcome(await ask({ key }))).toBe("401 invalid_api_key");
  });

  test("by uid, a user who has none goes by its name, unless that could be another's uid", async () => {
    const { ask } = await setupCallers(kubernetes({ user_from: "uid" }));
    const replies = await Promise.all(NAMES_WITHOUT_UID.map((name) => ask({ key: `token-of-${name}` })));
    expect(replies.map(outcome)).toEqual(["200", "401 invalid_api_key"]);
  });

  test("an open socket loses its turns with its binding", async () => {
    const { connect } = await setup(kubernetes(NO_CACHE));
    const socket = await connect(tokens.leaver);
    expect((await socket.turn({ input: "Hi" })).text).toContain("Hi");
    await cluster.unbind("leaver");
    await expect.poll(async () => (await socket.turn({ input: "Hi" })).error?.code).toBe("permission_denied");
  });

  test("a cluster that cannot be trusted or asked is 503", async () => {
    writeFileSync(cluster.path("weak-token"), tokens.ada.key);
    const unavailable = "503 auth_unavailable";
    expect(await adaGets({ ...cluster.config, ca_file: cluster.path("client.crt") })).toBe(unavailable);
    expect(await adaGets({ ...cluster.config, ca_file: undefined })).toBe(unavailable);
    expect(await adaGets({ ...cluster.config, token_file: cluster.path("weak-token") })).toBe(unavailable);
    expect(await adaGets({ ...cluster.config, ca_file: undefined, skip_tls_verify: true })).toBe("200");
  });

  test("in a pod, the server's address comes from the environment", async () => {
    vi.stubEnv("KUBERNETES_SERVICE_HOST", "127.0.0.1");
    vi.stubEnv("KUBERNETES_SERVICE_PORT", new URL(cluster.url).port);
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(await adaGets({ ...cluster.config, api_url: undefined })).toBe("200");
  });

  describe("a kubeconfig", () => {
    const base64 = (name) => readFileSync(cluster.path(name), "base64");
    function written(user, encode = (text) => text) {
      const content = {
        "current-context": "here",
        contexts: [{ name: "here", context: { cluster: "local", user: "gateway" } }],
        clusters: [
          { name: "local", cluster: { server: cluster.url, "certificate-authority": "server.crt" } },
        ],
        users: [{ name: "gateway", user }],
      };
      writeFileSync(cluster.path("kubeconfig"), encode(stringify(content)));
      return { kubeconfig: cluster.path("kubeconfig") };
    }

    test("gives a token, a token file or a client certificate", async () => {
      for (const user of [
        { token: readFileSync(cluster.config.token_file, "utf8").trim() },
        { tokenFile: "gateway-token" },
        { "client-certificate-data": base64("client.crt"), "client-key-data": base64("client.key") },
      ]) {
        expect(await adaGets(written(user))).toBe("200");
      }
    });

    test("may have a BOM and CRLF, or be UTF-16", async () => {
      const windows = (text) => `\uFEFF${text.replaceAll("\n", "\r\n")}`;
      for (const encode of [windows, (text) => Buffer.from(windows(text), "utf16le")]) {
        expect(await adaGets(written({ tokenFile: "gateway-token" }, encode))).toBe("200");
      }
    });

    test("is read again by a reload that changes nothing else", async () => {
      const auth = { kubernetes: { timeout: "30s", ...written({ token: "withdrawn" }) } };
      const { gateway, get } = await startGateway({ auth });
      expect(outcome(await get("/v1/bills", tokens.ada))).toBe("503 auth_unavailable");
      const reload = () => gateway.reload({ log: { level: "silent" }, auth });
      written({ tokenFile: "gateway-token" });
      await reload();
      expect(outcome(await get("/v1/bills", tokens.ada))).toBe("200");
      written({ exec: { command: "aws" } });
      await expect(reload()).rejects.toThrow("exec plugins are not run");
      expect(outcome(await get("/v1/bills", tokens.ada))).toBe("200");
    });

    test("stops the start if it cannot be used", async () => {
      await expect(adaGets(written({ exec: { command: "aws" } }))).rejects.toThrow(
        "exec plugins are not run",
      );
      await expect(adaGets({ ...written({ token: "t" }), context: "there" })).rejects.toThrow(
        "no context named 'there'",
      );
      await expect(adaGets({ kubeconfig: cluster.path("absent") })).rejects.toThrow("ENOENT");
    });
  });
});

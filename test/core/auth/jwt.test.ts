import { exportSPKI, UnsecuredJWT } from "jose";
import { describe, expect, onTestFinished, test } from "vitest";
import { outcome, ROOT, setupCallers, skipAhead } from "./support/callers.ts";
import { inSeconds, newKey, startIssuer } from "./support/issuer.ts";

const [REFUSED, UNAVAILABLE] = ["401 invalid_api_key", "503 auth_unavailable"];
const MINUTE = 60_000;

async function setupJwt(settings = (_issuer) => ({})) {
  const issuer = await startIssuer();
  onTestFinished(issuer.close);
  const jwt = { ...issuer.config, jwks_cooldown: "2m", ...(await settings(issuer)) };
  const client = await setupCallers({ auth: { jwt } });
  let serial = 0;
  /** Each token is new, so that none is answered from the cache. */
  async function tries(claims?, key?) {
    const token = await issuer.sign({ jti: `${serial++}`, exp: inSeconds(86_400), ...claims }, key);
    return outcome(await client.get("/v1/bills", { key: token }));
  }
  return { ...client, issuer, tries };
}

test("the user, org and metadata come from claims", async () => {
  const { ask, bills, issuer, tries } = await setupJwt(() => ({
    org_claim: "$.tenant.id",
    metadata_claims: ["name"],
  }));
  await ask({ key: await issuer.sign({ tenant: { id: 42 }, name: "Ada", email: "ada@example.com" }) });
  const [{ realm, org, user, metadata }] = await bills(ROOT);
  expect({ realm, org, user, metadata }).toEqual({
    realm: "jwt",
    org: "42",
    user: "ada",
    metadata: { name: "Ada" },
  });
  expect(await tries()).toBe(REFUSED);
});

test("issuer, audience, expiry, start and user are all required to hold", async () => {
  const { tries } = await setupJwt();
  expect([await tries(), await tries({ aud: ["other", "turnwire"] })]).toEqual(["200", "200"]);
  for (const claims of [
    { iss: "https://other.example" },
    { aud: "other" },
    { aud: undefined },
    { exp: undefined },
    { exp: inSeconds(-1) },
    { nbf: inSeconds(3600) },
    { sub: undefined },
    { sub: "" },
    { sub: ["ada", "root"] },
  ]) {
    expect(await tries(claims), JSON.stringify(claims)).toBe(REFUSED);
  }
});

test("only the pinned algorithms pass", async () => {
  const { tries, issuer, get } = await setupJwt(() => ({ algorithms: ["ES256"] }));
  const other = await newKey("other", "ES384");
  issuer.keys.push(other);
  const publicAsSecret = {
    alg: "HS256",
    kid: "first",
    privateKey: Buffer.from(await exportSPKI(issuer.keys[0].publicKey)),
  };
  const unsigned = new UnsecuredJWT({
    iss: issuer.config.issuer,
    aud: "turnwire",
    sub: "ada",
    exp: inSeconds(600),
  }).encode();
  expect([await tries({}, other), await tries({}, publicAsSecret), await tries()]).toEqual([
    REFUSED,
    REFUSED,
    "200",
  ]);
  expect(outcome(await get("/v1/bills", { key: unsigned }))).toBe(REFUSED);
});

test.for(["PEM", "PEM on one line", "PEM with CRLF", "JWK"])(
  "a fixed key as %s needs no fetch",
  async (form) => {
    const { tries, issuer } = await setupJwt(async ({ keys: [{ publicKey, jwk }] }) => {
      const pem = await exportSPKI(publicKey);
      const forms = {
        PEM: pem,
        "PEM on one line": pem.replaceAll("\n", "\\n"),
        "PEM with CRLF": pem.replaceAll("\n", "\r\n"),
      };
      return { jwks_url: undefined, public_key: forms[form] ?? JSON.stringify(jwk) };
    });
    expect([await tries(), await tries({}, await newKey("first")), issuer.fetches]).toEqual([
      "200",
      REFUSED,
      0,
    ]);
  },
);

test("a fixed secret takes HS256 alone", async () => {
  const secret = "s".repeat(64);
  const { tries } = await setupJwt(() => ({ jwks_url: undefined, secret }));
  const signedWith = (alg, text) => tries({}, { alg, privateKey: Buffer.from(text) });
  expect(await signedWith("HS256", secret)).toBe("200");
  expect([
    await signedWith("HS512", secret),
    await signedWith("HS256", "t".repeat(64)),
    await tries(),
  ]).toEqual(Array(3).fill(REFUSED));
});

test.for(["secret", "public_key"])(
  "a fixed %s with no audience takes no token that names one",
  async (kind) => {
    const secret = "s".repeat(64);
    const { tries } = await setupJwt(async ({ keys }) => ({
      jwks_url: undefined,
      audience: undefined,
      [kind]: kind === "secret" ? secret : await exportSPKI(keys[0].publicKey),
    }));
    const key = kind === "secret" ? { alg: "HS256", privateKey: Buffer.from(secret) } : undefined;
    const audiences = [undefined, "the-wiki", ["the-wiki", "turnwire"], [], ""];
    const outcomes = await Promise.all(audiences.map((aud) => tries({ aud }, key)));
    expect(outcomes).toEqual(["200", REFUSED, REFUSED, REFUSED, REFUSED]);
  },
);

describe("the JWKS", () => {
  test("is fetched once for many callers; a new key works at once, and a withdrawn one ends", async () => {
    const { tries, issuer } = await setupJwt();
    expect(new Set(await Promise.all(Array.from({ length: 20 }, () => tries())))).toEqual(new Set(["200"]));
    expect(issuer.fetches).toBe(1);

    const [old] = issuer.keys;
    issuer.keys.unshift(await newKey("second"));
    expect([await tries(), await tries({}, old), await tries({}, { ...old, kid: undefined })]).toEqual(
      Array(3).fill("200"),
    );
    issuer.keys.pop();
    skipAhead(6 * MINUTE);
    await expect.poll(() => tries({}, old)).toBe(REFUSED);
    expect([await tries(), issuer.fetches]).toEqual(["200", expect.toBeOneOf([3, 4])]);
  });

  test("is fetched once more for any number of unknown key ids", async () => {
    const { tries, issuer } = await setupJwt();
    await tries();
    const stranger = await newKey("unknown");
    for (let index = 0; index < 30; index++)
      expect(await tries({}, { ...stranger, kid: `k${index}` })).toBe(REFUSED);
    expect([issuer.fetches, await tries()]).toEqual([2, "200"]);
  });

  test.for([{ status: 500 }, { body: "<html>" }, { body: '{"keys":7}' }])(
    "is 503 while it answers %j, and is not asked again at once",
    async (fault) => {
      const { tries, issuer } = await setupJwt();
      Object.assign(issuer, fault);
      expect([await tries(), await tries(), issuer.fetches]).toEqual([UNAVAILABLE, UNAVAILABLE, 1]);
      Object.assign(issuer, { status: 200, body: undefined });
      skipAhead(3 * MINUTE);
      expect(await tries()).toBe("200");
    },
  );

  test("serves known keys through an outage, until they are too old", async () => {
    const { tries, issuer } = await setupJwt();
    await tries();
    issuer.cuts = true;
    skipAhead(6 * MINUTE);
    expect([await tries(), await tries({}, await newKey("second"))]).toEqual(["200", UNAVAILABLE]);
    skipAhead(60 * MINUTE);
    expect(await tries()).toBe(UNAVAILABLE);
  });
});

test("a config that would let too much in stops the start", async () => {
  for (const [settings, words] of [
    [{ audience: undefined }, "tokens meant for other services"],
    [{ algorithms: ["none"] }, "algorithms"],
    [{ algorithms: ["HS256"] }, "go with secret"],
    [{ jwks_url: undefined, secret: "short" }, "secret"],
    [{ jwks_url: undefined, public_key: "junk" }, "expected a PEM key"],
  ]) {
    await expect(setupJwt(() => settings)).rejects.toThrow(words);
  }
});

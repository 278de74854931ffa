import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";

/** An identity provider: it signs tokens, and publishes its keys on a loopback port. */
export async function startIssuer() {
  const server = createServer((_request, response) => {
    issuer.fetches++;
    if (issuer.cuts) return void response.destroy();
    response
      .writeHead(issuer.status)
      .end(issuer.body ?? JSON.stringify({ keys: issuer.keys.map((key) => key.jwk) }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;

  const issuer = {
    fetches: 0,
    cuts: false,
    status: 200,
    body: undefined,
    keys: [await newKey("first")],
    config: { jwks_url: `${origin}/keys`, issuer: origin, audience: "turnwire" },
    sign(claims = {}, key = issuer.keys[0]) {
      return new SignJWT({ iss: origin, aud: "turnwire", sub: "ada", exp: inSeconds(600), ...claims })
        .setProtectedHeader({ alg: key.alg, kid: key.kid })
        .sign(key.privateKey);
    },
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
  return issuer;
}

export async function newKey(kid, alg = "ES256") {
  const { privateKey, publicKey } = await generateKeyPair(alg);
  return { kid, alg, privateKey, publicKey, jwk: { ...(await exportJWK(publicKey)), kid } };
}

export const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;

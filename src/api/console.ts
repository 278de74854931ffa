import { hash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { Exchange, Route } from "../core/http/route.ts";

const SCRIPT = "text/javascript; charset=utf-8";

/** Paths under the build's `web` folder. Only these are ever read. */
const ASSETS = {
  "client.js": SCRIPT,
  "console/app.js": SCRIPT,
  "console/styles.css": "text/css; charset=utf-8",
  "console/icon.svg": "image/svg+xml",
};

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

interface Loaded {
  plain: Buffer;
  zipped: Buffer;
  etag: string;
}

async function load(name: string): Promise<Loaded> {
  const plain = await readFile(new URL(`../../web/${name}`, import.meta.url));
  const etag = `W/"${hash("sha256", plain, "base64url").slice(0, 22)}"`;
  return { plain, zipped: await promisify(gzip)(plain), etag };
}

function fileSender(name: string, type: string): (exchange: Exchange) => Promise<undefined> {
  let loaded: Loaded | undefined;
  return async ({ request, reply }) => {
    loaded ??= await load(name);
    const { plain, zipped, etag } = loaded;
    const headers = {
      "content-type": type,
      "content-security-policy": POLICY,
      "x-content-type-options": "nosniff",
      "referrer-policy": "no-referrer",
      "cache-control": "no-cache",
      vary: "origin, accept-encoding",
      etag,
    };
    const { "if-none-match": cached, "accept-encoding": accepted = "" } = request.headers;
    if (cached?.includes(etag)) reply.send(304, headers);
    else if (/\bgzip\b(?!;\s*q=0(\.0*)?\s*(,|$))/.test(accepted)) {
      reply.send(200, { ...headers, "content-encoding": "gzip" }, zipped);
    } else reply.send(200, headers, plain);
    return undefined;
  };
}

/** The console and the client library. They hold no data, so they need no credential. */
export function consoleRoutes(): Route[] {
  const sendPage = fileSender("index.html", "text/html; charset=utf-8");

  function page(exchange: Exchange): Promise<undefined> | undefined {
    const [path = ""] = exchange.request.url.split("?");
    if (path.endsWith("/")) return sendPage(exchange);
    // The page's links are relative, so that they hold under any prefix, and `/ai` would lose it.
    exchange.reply.send(307, { location: `.${path.slice(path.lastIndexOf("/"))}/` });
    return undefined;
  }

  return [
    { method: "GET", path: "/", action: "public", handle: page },
    ...Object.entries(ASSETS).map(
      ([name, type]): Route => ({
        method: "GET",
        path: `/${name}`,
        action: "public",
        handle: fileSender(name, type),
      }),
    ),
  ];
}

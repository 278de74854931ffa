import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { describeSurface } from "../../scripts/surface/describe.js";
import { compare, linesOf, SNAPSHOT, withAdditions } from "../../scripts/surface/snapshot.js";

const offered = await describeSurface();
const { removed, added } = compare(linesOf(readFileSync(SNAPSHOT, "utf8")), offered);

test("nothing that was offered is gone", () => {
  const advice = `These break users. Bring them back, or if no release had them, delete them from ${SNAPSHOT}`;
  expect(removed, advice).toEqual([]);
});

test("everything that is offered is on record", () => {
  expect(added, "These are new. If they are meant to be public for good, run `npm run generate`").toEqual([]);
});

test("the surface has every kind of name, also those of features that are off by default", () => {
  expect(offered).toEqual(
    expect.arrayContaining([
      "export turnwire createGateway",
      "export turnwire type GatewayOptions",
      "export turnwire/client connect",
      "export turnwire/protocol/openapi.json",
      "route /v1/responses/: DELETE",
      "route /v1/completions/render POST",
      "route /a2a POST",
      "command turnwire serve --port",
      "command turnwire store copy",
      "config providers.NAME.api = responses-ws",
      "config billing.webhooks[].secret",
      "bill cost_nano_usd.total",
      "error insufficient_quota",
    ]),
  );
});

test("after a rename, generating records the new name and still reports the old one", () => {
  const renamed = ["kept", "new"];
  expect(compare(["kept", "old"], renamed)).toEqual({ removed: ["old"], added: ["new"] });
  const generated = linesOf(withAdditions(["kept", "old"], renamed));
  expect(compare(generated, renamed)).toEqual({ removed: ["old"], added: [] });
});

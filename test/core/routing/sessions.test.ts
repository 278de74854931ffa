import { expect, test } from "vitest";
import { ENGINES } from "../../support/harness.ts";
import { ACME, ADMIN, GLOBEX, twoServers } from "./operator.ts";

test.each(ENGINES)(
  "on %s an admin lists sessions and closes one, whose turn is cancelled and billed",
  async (engine) => {
    const { a, admin, connect, get, bills } = await twoServers({ engine, billing: { drain_timeout: "1h" } });
    const doomed = await connect({ key: ACME, protocols: ["turnwire.v1.json"] });
    const [{ session_id: id, resume_token }] = await doomed.until("turnwire:session");
    const others = [await connect({ key: GLOBEX }), await connect({ key: GLOBEX })];
    for (const other of others) await other.turn({ input: "hi" });
    a.script({ text: ["one", "two"], stall: 1 });
    doomed.create({ input: "hi" });
    await doomed.until("response.output_text.delta");

    const list = async (query) => (await admin("GET", `/admin/sessions?${query}`)).body;
    expect((await list("org=acme")).data).toMatchObject([
      { id, user: "dev", turns: 1, running_turns: 1, resumable: true },
    ]);
    const page = await list("limit=2");
    const rest = await list(`after=${page.data[1].id}`);
    expect([page.total, page.has_more, rest.data.length, rest.has_more]).toEqual([3, true, 1, false]);
    expect(rest.data[0].running_turns).toBe(0);
    expect((await get("/admin/sessions", { key: ACME })).status).toBe(403);

    expect((await admin("DELETE", `/admin/sessions/${id}`)).status).toBe(200);
    expect(await doomed.closed).toBe(1008);
    await expect
      .poll(async () => (await bills({ key: ADMIN }))[2])
      .toMatchObject({ session_id: id, status: "cancelled" });
    expect((await admin("GET", `/admin/sessions/${id}`)).status).toBe(404);
    const protocols = ["turnwire.v1.json", `turnwire.resume.${resume_token}`];
    const again = await connect({ key: ACME, protocols, query: `?session=${id}&received=0` });
    expect((await again.until("turnwire:session"))[0].resumed).toBe(false);
    expect((await others[0].turn({ input: "still here" })).text).toBe("A");
  },
);
